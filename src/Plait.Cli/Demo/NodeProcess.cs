using System.Diagnostics;
using Plait.Cli.Commands;
using Plait.Linux;
using Plait.Model.Status;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Demo;

/// <summary>
/// A <c>plait run</c> in a namespace. It stops when its standard input closes, so it cannot outlive the demo.
/// </summary>
internal sealed class NodeProcess : IDisposable
{
    private const string Socket = "node.sock";

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait-demo-");
    private readonly Process _process;

    public NodeProcess(NetworkNamespace netns, string configuration)
    {
        string file = Path.Combine(_folder.FullName, "node.yaml"),
            program = Environment.ProcessPath!;
        File.WriteAllText(file, $"{configuration}\ncontrol: {Socket}");

        // Started as "dotnet plait.dll", the program is the runtime's host.
        string[] assembly = Path.GetFileName(program) == "dotnet" ? [Environment.GetCommandLineArgs()[0]] : [];
        var start = new ProcessStartInfo(program, [.. assembly, "run", RunCommand.UntilEofOption, file])
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
            Environment = { ["XDG_RUNTIME_DIR"] = _folder.FullName },
        };
        _process = netns.Run(() => Process.Start(start)!);
    }

    public void AwaitReady(CancellationToken cancel)
    {
        Task<string?> line = _process.StandardOutput.ReadLineAsync(CancellationToken.None).AsTask();
        if (!line.Wait(2 * Site.Patience, cancel))
            throw new NodeException("a node of the demo did not start in time");
        if (line.Result != "ready")
            throw new NodeException($"a node of the demo did not start: {_process.StandardError.ReadToEnd().Trim()}");
    }

    public NodeStatus Status() => ControlClient.Show(Path.Combine(_folder.FullName, Socket), TableRows.None);

    public void Dispose()
    {
        _process.StandardInput.Close();
        if (!_process.WaitForExit(Site.Patience))
            _process.Kill();
        _process.Dispose();
        _folder.Delete(recursive: true);
    }
}
