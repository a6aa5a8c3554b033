#compdef plait
# Completes plait's commands and options in zsh.
_plait() {
    local -a flags replies before=("${(@Q)words[2,CURRENT-1]}")
    if compset -P '--[^=]#='; then
        before+=("${IPREFIX%=}")
    elif [[ $PREFIX == -* ]]; then
        flags=(--option)
    fi
    replies=(${(f)"$(${~words[1]} complete $flags -- "$before[@]" 2>/dev/null)"})
    if (($#replies)); then
        replies=("${(@)${(@)replies//:/\\:}%$'\t'}")
        replies=("${(@)replies/$'\t'/:}")
        _describe plait replies
    else
        _files
    fi
}

# The file works both from fpath and when it is sourced.
if [[ $funcstack[1] == _plait ]]; then _plait; else compdef _plait plait; fi
