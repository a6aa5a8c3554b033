using System.Diagnostics;
using Plait.Cli.Commands;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Lab;

/// <summary>
/// A <c>plait run</c> in a namespace, with a runtime folder of its own. It stops when its standard input closes, so it
/// cannot outlive this process.
/// </summary>
internal sealed class NodeProcess : IDisposable
{
    public const string RuntimeVariable = "XDG_RUNTIME_DIR";

    private const string SocketName = "node.sock";
    private const int MaxEarlyLines = 100;

    private static readonly TimeSpan StartTime = TimeSpan.FromSeconds(60);
    private static readonly TimeSpan StopTime = TimeSpan.FromSeconds(10);

    private readonly Process _process;
    private readonly TaskCompletionSource<bool> _ready = new();
    private readonly Thread _reader;
    private readonly Lock _logging = new();

    // The latest lines of its log, while nobody follows it.
    private readonly Queue<string> _earlyLines = new();
    private volatile Action<string>? _follower;
    private long? _stoppedAt;

    public NodeProcess(string name, Host host, string configuration, string folder)
    {
        Name = name;
        Folder = Directory.CreateDirectory(folder).FullName;
        string file = Path.Combine(Folder, "node.yaml");
        File.WriteAllText(file, $"{configuration.TrimEnd()}\ncontrol: {SocketName}\n");

        var start = new ProcessStartInfo(Program[0], [.. Program[1..], "run", RunCommand.UntilEofOption, file])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment =
            {
                [RuntimeVariable] = Folder,

                // A node that is killed would leave the runtime's sockets for debuggers behind.
                ["DOTNET_EnableDiagnostics"] = "0",
            },
        };

        // If systemd runs this process, the node is not the service.
        start.Environment.Remove("NOTIFY_SOCKET");
        _process = host.Namespace.Run(() => Process.Start(start)!);
        _reader = StartThread(ReadLog, _process.StandardError);
        StartThread(output => _ready.SetResult(output.ReadLine() == "ready"), _process.StandardOutput);
    }

    /// <summary>The words that run this program. Started as "dotnet plait.dll", the first is the runtime's host.</summary>
    public static string[] Program { get; } =
        Path.GetFileName(Environment.ProcessPath) == "dotnet"
            ? [Environment.ProcessPath!, Environment.GetCommandLineArgs()[0]]
            : [Environment.ProcessPath!];

    public string Name { get; }

    /// <summary>Has the node's file and its socket. As <see cref="RuntimeVariable"/>, it lets commands find the node.</summary>
    public string Folder { get; }

    /// <summary>Null while it runs.</summary>
    public int? ExitCode => _process.HasExited ? _process.ExitCode : null;

    public void AwaitReady(CancellationToken cancel)
    {
        if (!_ready.Task.Wait(StartTime, cancel))
            throw new NodeException($"the node of {UserText.Quote(Name)} did not start in {StartTime.TotalSeconds} s");
        if (_ready.Task.Result)
            return;

        _reader.Join(StopTime);
        lock (_logging)
        {
            string log = string.Join("; ", _earlyLines).Replace("plait: ", "", StringComparison.Ordinal);
            throw new NodeException($"the node of {UserText.Quote(Name)} did not start: {log}");
        }
    }

    /// <summary>Passes on each line of the log from now on, on a thread of this node's.</summary>
    public void Follow(Action<string> take) => _follower = take;

    public NodeStatus Status(TableRows rows = TableRows.None) =>
        ControlClient.Show(Path.Combine(Folder, SocketName), rows);

    /// <summary>Asks the node to stop, and does not wait.</summary>
    public void Stop()
    {
        _follower = null;
        _stoppedAt ??= Stopwatch.GetTimestamp();
        _process.StandardInput.Close();
    }

    public void Dispose()
    {
        Stop();
        TimeSpan left = StopTime - Stopwatch.GetElapsedTime(_stoppedAt!.Value);
        if (!_process.WaitForExit(left > TimeSpan.Zero ? left : TimeSpan.Zero))
        {
            _process.Kill();
            _process.WaitForExit(StopTime);
        }

        _process.Dispose();
    }

    private static Thread StartThread(Action<StreamReader> read, StreamReader stream)
    {
        var thread = new Thread(ReadAndClose) { IsBackground = true };
        thread.Start();
        return thread;

        void ReadAndClose()
        {
            using (stream)
                read(stream);
        }
    }

    private void ReadLog(StreamReader log)
    {
        while (log.ReadLine() is { } line)
        {
            if (_follower is { } follower)
            {
                follower(line);
                continue;
            }

            lock (_logging)
            {
                _earlyLines.Enqueue(line);
                if (_earlyLines.Count > MaxEarlyLines)
                    _earlyLines.Dequeue();
            }
        }
    }
}
