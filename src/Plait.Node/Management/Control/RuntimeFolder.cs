using Plait.Linux;
using Plait.Node.Core;

namespace Plait.Node.Management.Control;

/// <summary>
/// Where one user's nodes are found: <c>NAME.sock</c> for each, or <c>NAME.PID.link</c> pointing to a socket
/// that the file put elsewhere.
/// </summary>
internal static class RuntimeFolder
{
    private const UnixFileMode OwnerOnly = UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute;

    public static string Location
    {
        get
        {
            uint user = Libc.geteuid();
            string?[] candidates =
            [
                Environment.GetEnvironmentVariable("XDG_RUNTIME_DIR"),
                user == 0 ? "/run" : $"/run/user/{user}",
            ];
            foreach (string? runtime in candidates)
            {
                if (!string.IsNullOrEmpty(runtime) && FileStatus.Of(runtime, followLinks: true)?.Owner == user)
                    return Path.Combine(runtime, "plait");
            }

            return Path.Combine(Path.GetTempPath(), $"plait-{user}");
        }
    }

    public static string SocketOf(string node) => Path.Combine(Location, Encode(node) + ".sock");

    public static string LinkOf(string node) => Path.Combine(Location, $"{Encode(node)}.{Environment.ProcessId}.link");

    /// <summary>Makes the folder, and refuses one that another user laid ready in a shared place.</summary>
    public static void Prepare()
    {
        Directory.CreateDirectory(Location, OwnerOnly);
        if (!IsOurs())
            throw new NodeException(
                $"the folder {Location} belongs to another user; remove it, or set 'control' to a path of your own"
            );
    }

    /// <summary>The sockets here, with their nodes' names. Some may be left by nodes that were killed.</summary>
    public static IEnumerable<(string Node, string Socket)> Entries()
    {
        if (!IsOurs())
            yield break;

        foreach (string path in Directory.GetFiles(Location).Order())
        {
            string stem = Path.GetFileNameWithoutExtension(path);
            if (path.EndsWith(".sock", StringComparison.Ordinal))
                yield return (Uri.UnescapeDataString(stem), path);
            else if (path.EndsWith(".link", StringComparison.Ordinal) && new FileInfo(path).LinkTarget is { } target)
                yield return (Uri.UnescapeDataString(Path.GetFileNameWithoutExtension(stem)), target);
        }
    }

    /// <summary>Removes the links of processes that are gone.</summary>
    public static void Prune()
    {
        foreach (string link in Directory.GetFiles(Location, "*.link"))
        {
            string process = Path.GetExtension(Path.GetFileNameWithoutExtension(link)).TrimStart('.');
            if (!Directory.Exists($"/proc/{process}"))
                File.Delete(link);
        }
    }

    private static bool IsOurs() =>
        FileStatus.Of(Location) is { IsFolder: true } folder && folder.Owner == Libc.geteuid();

    private static string Encode(string node) =>
        node.Replace("%", "%25", StringComparison.Ordinal).Replace("/", "%2F", StringComparison.Ordinal);
}
