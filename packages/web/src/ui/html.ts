const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24' fill='none' stroke='%232f7d5b' stroke-width='2' stroke-linejoin='round'%3E%3Cpath d='M7 3h10v4H7zM7 7 5 10v9l2 2h10l2-2v-9l-2-3M9 12h6v4H9z'/%3E%3C/svg%3E"

/** The shell of both pages. Its script draws all the rest. */
export function pageHtml(head: string, script: string): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta name="referrer" content="no-referrer">
<title>Larder</title>
<link rel="icon" href="${ICON}">
${head}
</head>
<body>
<noscript>This page needs JavaScript.</noscript>
${script}
</body>
</html>
`
}
