/** A script or style sheet, built for browsers by scripts/lib/browser-bundles.js. */
declare module 'bundled:*' {
  const text: string
  export default text
}
