namespace Plait.Linux;

/// <summary>Turns this process into another program, which keeps its id, its open files and its terminal.</summary>
internal static unsafe class ProcessImage
{
    private const int NewMounts = 0x20000;
    private const int NewNet = 0x40000000;
    private const nuint Recursive = 0x4000;
    private const nuint Slave = 0x80000;
    private const int BrokenPipe = 13;
    private const nint DefaultAction = 0;

    /// <summary>
    /// Moves the calling thread into a namespace for good. As with <c>ip netns exec</c>, <c>/sys/class/net</c> then
    /// shows that namespace's devices, where this process may mount.
    /// </summary>
    public static void Enter(NetworkNamespace netns)
    {
        Libc.Check(Libc.setns(netns.Number, NewNet), "enter a network namespace");

        // Unless the mounts are slaves, the new /sys would spread to the host.
        if (Libc.unshare(NewMounts) == 0 && Libc.mount("", "/", "none", Slave | Recursive, null) == 0)
            _ = Libc.mount("sysfs", "/sys", "sysfs", 0, null);
    }

    /// <summary>Sets a variable for the next program. .NET keeps its own copy of the environment.</summary>
    public static void SetVariable(string name, string value) =>
        Libc.Check(Libc.setenv(name, value, overwrite: 1), $"set {name}");

    /// <summary>Looks the first word up in <c>PATH</c>, and runs it. Returns only if that fails.</summary>
    public static Errno Replace(string[] words)
    {
        DeleteDiagnosticPorts();

        // .NET ignores SIGPIPE, and the program would inherit that.
        nint earlier = Libc.signal(BrokenPipe, DefaultAction);
        Errno error = Libc.Result(Libc.execvp(words[0], [.. words, null])).Error;
        Libc.signal(BrokenPipe, earlier);
        return error;
    }

    // The .NET runtime makes these for debuggers, and deletes them only when it exits. A native build has none.
    private static void DeleteDiagnosticPorts()
    {
        try
        {
            foreach (string kind in (string[])["dotnet-diagnostic", "clr-debug-pipe"])
                Array.ForEach(Directory.GetFiles(Path.GetTempPath(), $"{kind}-{Environment.ProcessId}-*"), File.Delete);
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            // The runtime could not have made them there either.
        }
    }
}
