# Completes plait's commands and options in fish.
function __plait_next
    set -l words (commandline -opc)
    set -l flags
    string match -q -- '-*' (commandline -ct); and set flags --option
    set -l replies ($words[1] complete $flags -- $words[2..] 2>/dev/null)
    set -q replies[1]; and printf '%s\n' $replies
end

complete -c plait -n '__plait_next >/dev/null' -f -a '(__plait_next)'
