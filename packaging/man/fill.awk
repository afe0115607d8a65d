# Fills a manual page from the --help of the command named by the variable `tcpbits`.
# A line @COMMANDS@ becomes a subsection for each command, a line @KEYS@ the list of settings,
# and @VERSION@ the version.

function escape(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    return text ~ /^[.']/ ? "\\&" text : text
}

function ask(arguments, lines,    command, count, line) {
    command = "\"" tcpbits "\" " arguments
    while ((command | getline line) > 0)
        lines[++count] = line
    if (close(command) != 0 || !count) {
        print "fill.awk: " command " failed" > "/dev/stderr"
        exit 1
    }
    return count
}

# `head` is as in "-r, --read FILE" or "linger: SECONDS (default 10)".
function item(head, help,    fallback, value) {
    if (match(head, / \(default .*\)$/)) {
        fallback = " The default is " substr(head, RSTART + 10, RLENGTH - 11) "."
        head = substr(head, 1, RSTART - 1)
    }
    if (match(head, / [A-Z][^ ]*$/)) {
        value = " \\fI" escape(substr(head, RSTART + 1)) "\\fR"
        head = substr(head, 1, RSTART - 1)
    }
    return ".TP\n\\fB" escape(head) "\\fR" value "\n" escape(help "." fallback) "\n"
}

# Notes a setting for @KEYS@, and returns its option.
function add_key(name, head, help,    key) {
    sub(/^--/, "", head)
    if (sub(/^\[no-\]/, "", head))
        sub(/ /, " BOOLEAN ", head)
    key = head
    sub(/ .*/, "", key)
    sub(/ /, ": ", head)
    if (key != "config" && !(key in key_item)) {
        keys[++key_count] = key
        key_item[key] = item(head, help)
    }
    users[key] = users[key] (users[key] ? ", " : "") name
    return "\\fB\\%\\-\\-" escape(key) "\\fR"
}

function read_command(name,    lines, count, i, line, part, text, head, settings) {
    count = ask(name " --help", lines)
    sub(/^Usage: /, "", lines[1])
    text = ".SS " name "\n\\fB" escape(lines[1]) "\\fR\n.PP\n" escape(lines[3]) ".\n"
    for (i = 4; i <= count; i++) {
        line = lines[i]
        sub(/^ +/, "", line)
        if (line ~ /^(Options|Selection|Settings|Examples):$/) {
            part = line
            if (part == "Examples:")
                text = text (settings ? ".PP\nSettings:\n" settings ".\n" : "") \
                    ".PP\nExamples:\n.RS 4\n"
        } else if (line == "") {
            continue
        } else if (part == "") {
            text = text escape(line) "\n"
        } else if (part == "Examples:") {
            text = text ".in +4n\n.ti -4n\n" escape(line) "\n.in\n"
        } else if (lines[i] ~ /^  -/) {
            head = line
        } else if (part != "Settings:") {
            text = text item(head, line)
        } else {
            settings = settings (settings ? ",\n" : "") add_key(name, head, line)
        }
    }
    commands = commands text ".RE\n"
}

BEGIN {
    ask("--version", version)
    count = ask("--help", help)
    for (i = 1; i <= count; i++) {
        if (listing && split(help[i], words, " "))
            read_command(words[1])
        else
            listing = help[i] == "Commands:"
    }
}

$0 == "@COMMANDS@" {
    printf "%s", commands
    next
}

$0 == "@KEYS@" {
    for (i = 1; i <= key_count; i++)
        printf "%sUsed by: %s.\n", key_item[keys[i]], users[keys[i]]
    next
}

{
    sub(/@VERSION@/, version[1])
    print
}
