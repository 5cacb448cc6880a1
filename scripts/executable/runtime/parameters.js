/** The names that an embedded script is given. Its cached code is valid only with the same list. */
export const SCRIPT_PARAMETERS = ['require', 'module', '__url', '__filename', '__dirname']
