using System.Text;
using Plait.Model;

namespace Plait.Cli.Diagnosis;

/// <summary>Writes commands for a POSIX shell, in which each word stays one word whatever it holds.</summary>
internal static class Shell
{
    public static string Command(params IEnumerable<object> words) =>
        string.Join(' ', words.Select(word => Quote(word.ToString()!)));

    /// <summary>Sets the sysctl with this path under <c>/proc/sys</c>.</summary>
    public static string Sysctl(string path, long value)
    {
        // sysctl(8) reads = as the name's end, and * ? [ as a pattern.
        if (path.AsSpan().ContainsAny("=*?[\\"))
            return Command("sh", "-c", $"echo {value} >\"$0\"", $"/proc/sys/{path}");

        // It takes slashes for a name with dots of its own.
        string name = path.Contains('.') ? path : path.Replace('/', '.');
        return Command("sysctl", "-w", $"{name}={value}");
    }

    private static string Quote(string word)
    {
        bool isPlain = word.Length > 0 && word.All(c => char.IsAsciiLetterOrDigit(c) || "-_./:=".Contains(c));
        return isPlain ? word : $"'{string.Concat(word.Select(InsideQuotes))}'";
    }

    private static string InsideQuotes(char c)
    {
        if (c == '\'')
            return @"'\''";
        if (!UserText.IsControl(c))
            return c.ToString();

        // Linux allows an escape character in a link's name, and no terminal should be sent one.
        string octal = string.Concat(Encoding.UTF8.GetBytes([c]).Select(part => $"\\{Convert.ToString(part, 8)}"));
        return $"'\"$(printf '{octal}')\"'";
    }
}
