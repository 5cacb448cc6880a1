/** Completion scripts for shells, from a description of the commands. */

export interface FlagSpec {
  name: string
  char?: string
  summary: string
  takesValue: boolean
}

export interface CommandSpec {
  name: string
  summary: string
  flags: FlagSpec[]
  /** The choices for the first argument. With none, files are offered. */
  words: readonly string[]
}

const quote = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`
const fishQuote = (text: string): string => `'${text.replaceAll(/['\\]/g, '\\$&')}'`
const spellings = ({ name, char }: FlagSpec): string[] => [`--${name}`, ...(char ? [`-${char}`] : [])]

/** What follows one of these is no command, even if it looks like one. */
function valueFlags(commands: readonly CommandSpec[]): string[] {
  return [...new Set(commands.flatMap(({ flags }) => flags.filter((flag) => flag.takesValue).flatMap(spellings)))]
}

function bash(commands: readonly CommandSpec[]): string {
  const cases = commands.map(
    ({ name, flags, words }) =>
      `    ${name}) flags=${quote(flags.flatMap(spellings).join(' '))} words=${quote(words.join(' '))} ;;`,
  )
  return `_larder() {
  local current=\${COMP_WORDS[COMP_CWORD]} command= flags= words= i
  for ((i = 1; i < COMP_CWORD; i++)); do
    case \${COMP_WORDS[i]} in
      --) return ;;
      ${valueFlags(commands).join('|')})
        [[ \${COMP_WORDS[i + 1]} == = ]] && ((i++))
        ((++i >= COMP_CWORD)) && return ;;
      -*) ;;
      *) command=\${command:-\${COMP_WORDS[i]}} ;;
    esac
  done
  case $command in
    '') flags='--help --version' words=${quote(commands.map(({ name }) => name).join(' '))} ;;
${cases.join('\n')}
  esac
  [[ $current == -* ]] && words=$flags
  COMPREPLY=($(compgen -W "$words" -- "$current"))
}
complete -o default -F _larder larder`
}

function zsh(commands: readonly CommandSpec[]): string {
  const described = (name: string, summary: string): string => quote(`${name}:${summary}`)
  const cases = commands.map(({ name, flags, words }) => {
    const list = flags.flatMap((flag) => spellings(flag).map((spelling) => described(spelling, flag.summary)))
    return `    ${name}) flags=(${list.join(' ')}) choices=(${words.map(quote).join(' ')}) ;;`
  })
  return `#compdef larder
_larder() {
  local name= i
  local -a flags choices
  for ((i = 2; i < CURRENT; i++)); do
    case $words[i] in
      --) _files; return ;;
      ${valueFlags(commands).join('|')}) if ((++i == CURRENT)); then _files; return; fi ;;
      -*) ;;
      *) name=\${name:-$words[i]} ;;
    esac
  done
  case $name in
    '') flags=(--help --version) choices=(${commands.map(({ name, summary }) => described(name, summary)).join(' ')}) ;;
${cases.join('\n')}
  esac
  if compset -P '--*='; then _files
  elif [[ $PREFIX == -* ]]; then _describe flag flags
  elif (($#choices)); then _describe argument choices
  else _files
  fi
}
if [[ $funcstack[1] == _larder ]]; then _larder "$@"; else compdef _larder larder; fi`
}

function fish(commands: readonly CommandSpec[]): string {
  const rules = commands.flatMap(({ name, summary, flags, words }) => {
    const within = `complete -c larder -n '__larder_is ${name}'`
    return [
      `complete -c larder -n __larder_is -f -a ${name} -d ${fishQuote(summary)}`,
      ...(words.length > 0 ? [`${within} -f -a ${fishQuote(words.join(' '))}`] : []),
      ...flags.map(
        ({ name, char, summary, takesValue }) =>
          `${within} -l ${name}${char ? ` -s ${char}` : ''}${takesValue ? ' -r -F' : ''} -d ${fishQuote(summary)}`,
      ),
    ]
  })
  return `function __larder_is
  set -l skip yes
  for word in (commandline -opc)
    if test $skip = yes
      set skip no
    else if contains -- $word ${valueFlags(commands).join(' ')}
      set skip yes
    else if not string match -q -- '-*' $word
      test "$word" = "$argv"
      return
    end
  end
  test -z "$argv" -a $skip = no
end
${rules.join('\n')}`
}

export const SCRIPTS = { bash, zsh, fish }
