using System.Diagnostics;
using System.Globalization;
using Plait.Cli.Terminal;
using Plait.Linux;
using Plait.Linux.Netlink;

namespace Plait.Cli.Lab;

/// <summary>
/// Finds and ends the processes in a lab's namespaces, which would keep those alive. A file records the namespaces, so
/// that the next lab can do it for one that was killed.
/// </summary>
internal static class Residents
{
    private const int Kill = 9;

    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(1);

    /// <summary>Writes a mark and each namespace's inode, and makes the mark the alias of each <c>lo</c>.</summary>
    public static void Record(string file, IEnumerable<Host> hosts)
    {
        string mark = $"plait lab {Guid.NewGuid()}";
        List<string> lines = [mark];
        foreach (Host host in hosts)
        {
            host.Netlink.SetAlias(Host.Loopback, mark);
            lines.Add($"{NetworkNamespace.Identify(host.Path)}");
        }

        File.WriteAllLines(file, lines);
    }

    public static void End(string file)
    {
        if (File.ReadAllLines(file) is not [var mark, .. var inodes])
            return;

        // A shell at a terminal ignores SIGTERM, and after SIGHUP it leaves the terminal in order.
        HashSet<string> recorded = [.. inodes];
        foreach (int signal in (int[])[Signals.Terminate, Signals.Hangup, Kill])
        {
            HashSet<int> signalled = [];
            var clock = Stopwatch.StartNew();
            while (clock.Elapsed < Grace)
            {
                int[] processes = [.. OtherProcesses().Where(process => IsResident(process, recorded, mark))];
                if (processes.Length == 0)
                    return;
                foreach (int process in processes.Where(signalled.Add))
                    _ = Libc.kill(process, signal);
                Thread.Sleep(20);
            }
        }
    }

    private static IEnumerable<int> OtherProcesses()
    {
        foreach (string folder in Directory.EnumerateDirectories("/proc"))
        {
            bool isProcess = int.TryParse(Path.GetFileName(folder), CultureInfo.InvariantCulture, out int process);
            if (isProcess && process != Environment.ProcessId)
                yield return process;
        }
    }

    private static bool IsResident(int process, HashSet<string> inodes, string mark)
    {
        string path = $"/proc/{process}/ns/net";
        if (NetworkNamespace.Identify(path) is not { } inode || !inodes.Contains($"{inode}"))
            return false;

        // The kernel gives the inode of a namespace that has gone to the next one, which may be anyone's.
        try
        {
            using var netns = NetworkNamespace.Open(path);
            using RouteNetlink netlink = netns.Run(() => new RouteNetlink());
            return netlink.FindAlias(Host.Loopback) == mark;
        }
        catch (SystemCallException)
        {
            return false;
        }
    }
}
