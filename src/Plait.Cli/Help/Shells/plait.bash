# shellcheck shell=bash
# Completes plait's commands and options in bash. With no reply, bash offers files.
_plait() {
    local current=${COMP_WORDS[COMP_CWORD]} flags=() word
    [[ $current != = ]] || current=
    [[ $current != -* ]] || flags=(--option)
    COMPREPLY=()
    while IFS=$'\t' read -r word _; do
        printf -v word %q "$word"
        [[ $word != "$current"* ]] || COMPREPLY+=("$word")
    done < <("${1/#\~/$HOME}" complete "${flags[@]}" -- "${COMP_WORDS[@]:1:COMP_CWORD-1}" 2>/dev/null)
}
complete -o default -F _plait plait
