using System.Text;
using Plait.Model;

namespace Plait.Cli.Diagnosis;

/// <summary>Writes commands for a POSIX shell, in which each word stays one word whatever it holds.</summary>
internal static class Shell
{
    public static string Command(params IEnumerable<object> words) =>
        string.Join(' ', words.Select(word => Quote(word.ToString()!)));

    /// <summary>Sets the sysctl with this path under <c>/proc/sys</c>.</summary>
    public static string Sysctl(string path, long value) =>
        // sysctl(8) reads = as the name's end, and * ? [ as a pattern. It takes slashes for a name with dots of its
        // own.
        path.AsSpan().ContainsAny("=*?[\\")
            ? Command("sh", "-c", $"echo {value} >\"$0\"", $"/proc/sys/{path}")
            : Command("sysctl", "-w", $"{(path.Contains('.') ? path : path.Replace('/', '.'))}={value}");

    private static string Quote(string word) =>
        word.Length > 0 && word.All(c => char.IsAsciiLetterOrDigit(c) || "-_./:=".Contains(c))
            ? word
            : $"'{string.Concat(word.Select(c => c == '\'' ? @"'\''" : UserText.IsControl(c) ? $"'\"$(printf '{Octal(c)}')\"'" : c.ToString()))}'";

    // Linux allows an escape character in a link's name, and no terminal should be sent one.
    private static string Octal(char c) =>
        string.Concat(Encoding.UTF8.GetBytes([c]).Select(one => $"\\{Convert.ToString(one, 8)}"));
}
