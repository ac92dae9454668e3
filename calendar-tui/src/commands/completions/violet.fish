# Completions for violet, in fish.
function __violet_offers
    set -l line (commandline --current-process --cut-at-cursor | string collect)
    set -l offers (command violet completions fish --line="$line" 2>/dev/null)
    if test "$offers[1]" = :files
        __fish_complete_path (commandline --current-token --cut-at-cursor)
    else
        string join \n -- $offers
    end
end
complete --command violet --no-files --arguments '(__violet_offers)'
