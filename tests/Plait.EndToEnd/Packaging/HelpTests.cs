using System.Text.RegularExpressions;

namespace Plait.EndToEnd.Packaging;

/// <summary>The manual page, read by mandoc, and completion, in the shells themselves.</summary>
public class HelpTests : LabTest
{
    // Zsh completes only at a terminal. This types a line into one, and prints what the completion function adds.
    private const string Zsh = """
        zmodload zsh/zpty
        zpty shell zsh -f -i
        zpty -w shell 'fpath=($PWD $fpath); autoload compinit; compinit -u -D'
        zpty -w shell 'compadd() { local -a hits; if (( ${@[(I)-[ADO]*]} )); then builtin compadd "$@"; else builtin compadd -O hits "$@"; print -l -- $hits >>hits; fi }'
        zpty -w shell 'finish() { zle complete-word; print -n "FINI""SHED" }; zle -N finish; bindkey "^I" finish; print "REA""DY"'
        zpty -r shell seen '*READY*'
        zpty -n -w shell "$1"$'\t'
        zpty -r shell seen '*FINISHED*'
        zpty -d shell
        cat hits
        """;

    [Fact]
    public void The_manual_page_is_sound_and_has_every_command_and_option_that_the_help_has()
    {
        Lab.RequirePrograms("mandoc");
        string file = Lab.Write("plait.1", Command.Check(Lab.Plait, "manual"));
        Assert.Equal((0, "", ""), Command.Run("mandoc", "-T", "lint", "-W", "warning", file));
        string page = Regex.Replace(Command.Check("mandoc", "-T", "ascii", "-O", "width=1000", file), ".\b", "");

        List<string> commands = [.. Listed("Commands")];
        for (int i = 0; i < commands.Count; i++)
        {
            string command = commands[i];
            string[] inner = Listed("Commands", command.Split(' '));
            commands.AddRange(inner.Select(name => $"{command} {name}"));
            string section = Regex.Match(page, $@"(?m)^   plait {command}\b.*\n(?:(?:    .*)?\n)*").Value;
            Assert.NotEmpty(section);
            Assert.All(Listed("Options", command.Split(' ')).Except(["--help"]), option =>
                Assert.Contains(option, section)
            );
        }

        Assert.Contains("bier plan", commands);
        Assert.Matches(@"plait show .*\[SECTION\] \[NAME\]\n(.*\n)+? +Show only this section.* One of .*tunnels", page);
        Assert.Matches(@"plait demo \[NAME\]\n.*\n+ +NAME +Which demo\. One of .*dtls.*\. The default is ecmp\.", page);
        Assert.Matches(@"\n +unknown-label\n +No entry of labels", page);
    }

    [Theory]
    [InlineData("", "check keygen run", "complete manual --help")]
    [InlineData("bier", "plan", "run")]
    [InlineData("demo", "ecmp detnet", "--help")]
    [InlineData("demo ecmp", "--help", "detnet")]
    [InlineData("show --json", "tunnels route --node --all --help", "--version")]
    [InlineData("show tunnels", "--json", "routes")]
    [InlineData("show route", "--interface", "routes")]
    [InlineData("show --node", "west", "--all")]
    [InlineData("show --node =", "west", "--all")]
    [InlineData("show --control", "", "")]
    [InlineData("bier plan --router a", "", "")]
    public void Completion_follows_the_commands(string before, string offered, string withheld)
    {
        Directory.CreateDirectory(Path.Combine(Lab.Folder, "plait"));
        Lab.Write("plait/west.sock", "");
        string[] words =
        [
            .. Words(
                Command.Check(["env", $"XDG_RUNTIME_DIR={Lab.Folder}", Lab.Plait, "complete", "--", .. Split(before)])
            ),
        ];
        Assert.Equal(offered == "", words.Length == 0);
        Assert.Empty(Split(offered).Except(words).Concat(Split(withheld).Intersect(words)));
    }

    [Theory]
    [InlineData("bash")]
    [InlineData("zsh")]
    [InlineData("fish")]
    public void Each_shell_completes_commands_options_values_and_files(string shell)
    {
        Lab.RequirePrograms(shell);
        Lab.Write("_plait", Command.Check(Lab.Plait, "completion", shell));
        Lab.Write("west.yaml", "");
        string script = shell switch
        {
            "bash" =>
                """. ./_plait; COMP_WORDS=($1); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _plait plait; printf '%s\n' "${COMPREPLY[@]}"; [[ $COMPREPLY || $(complete -p plait) != *default* ]] || compgen -f "${1##* }" """,
            "zsh" => "rm -f hits\n" + Zsh,
            _ => "source ./_plait; complete -C $argv[2]",
        };
        string Complete(string line) =>
            string.Join(
                ' ',
                Words(
                        Command.Check(
                            "env",
                            "-C",
                            Lab.Folder,
                            $"HOME={Lab.Folder}",
                            "TERM=xterm",
                            $"PATH={Path.GetDirectoryName(Lab.Plait)}:/usr/bin:/bin",
                            shell,
                            "-c",
                            script,
                            shell,
                            line
                        )
                    )
                    .Distinct()
                    .Order()
            );

        Assert.Equal(
            ("keygen", "--output", "detnet dtls", "west.yaml"),
            (
                Complete("plait keyg"),
                Complete("plait bier plan --ou"),
                Complete("plait demo d"),
                Complete("plait run wes")
            )
        );
    }

    private static string[] Split(string words) => words.Split(' ', StringSplitOptions.RemoveEmptyEntries);

    private static IEnumerable<string> Words(string lines) =>
        lines.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split('\t')[0]);

    /// <summary>The names under a heading of a command's help.</summary>
    private static string[] Listed(string heading, params string[] command) =>
        [
            .. Regex
                .Matches(
                    Regex
                        .Match(Command.Check([Lab.Plait, .. command, "--help"]), $"(?s)\n{heading}:\n.*?(\n\n|$)")
                        .Value,
                    @"(?m)^  (?:-., )*([\w-]+)"
                )
                .Select(name => name.Groups[1].Value),
        ];
}
