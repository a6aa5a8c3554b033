using System.Runtime.InteropServices;
using System.Text;
using Plait.Cli.Terminal;
using Plait.Linux;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Cli.Lab;

/// <summary><c>plait lab up</c>, from the file to the clearing away.</summary>
internal static class LabRun
{
    // Each namespace, node and cable holds a few, and the usual limit is 1,024.
    private const int OpenFiles = 65_536;

    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(100);

    public static int Run(string path, string name)
    {
        if (Blueprint.Load(path) is not { } blueprint)
            return ExitCode.BadInput;

        CheckAllowed();
        DescriptorLimit.Raise(OpenFiles);
        using var stop = new StopSignal();
        using var hangup = PosixSignalRegistration.Create(PosixSignal.SIGHUP, context =>
        {
            context.Cancel = true;
            stop.Stop();
        });
        using var folder = LabFolder.Claim(name);
        try
        {
            using var network = LabNetwork.Build(blueprint, folder.Routers, stop.Token);
            folder.Record(network.Namespaces.Hosts);
            network.Start(stop.Token);

            using var server = new LabServer(network, LabFolder.SocketIn(folder.Location));
            Announce(network);
            Serve(network, server, stop.Token);
        }
        catch (Exception) when (stop.Token.WaitHandle.WaitOne(Turn))
        {
            // Ctrl-C reaches the nodes too, so it may surface as any failure, and just before the signal does.
        }

        return ExitCode.Success;
    }

    private static void CheckAllowed()
    {
        try
        {
            Namespaces.CheckAllowed();
        }
        catch (SystemCallException e)
        {
            string remedy = Environment.IsPrivilegedProcess
                ? "in a container, it needs CAP_SYS_ADMIN, CAP_NET_ADMIN and /dev/net/tun"
                : "that takes root, so run it with sudo";
            throw new NodeException(
                $"a lab is made of network namespaces with devices in them ({e.Message}); {remedy}"
            );
        }
    }

    private static void Announce(LabNetwork network)
    {
        if (network.Blueprint.Routers.Any(router => router.File.HadIncludes))
            Note("plait: a lab leaves 'include' out, since those files are the real routers'");
        if (network.Sites.Count > 0)
        {
            using var table = new StringWriter();
            TextTable.Write(
                table,
                ["HOST", "DEVICE", "ADDRESSES"],
                network.Sites.Select(site => (string[])[site.Place, site.Name, string.Join(' ', site.Addresses)])
            );
            Note(table.ToString().TrimEnd());
        }

        foreach (NodeProcess node in network.Namespaces.Nodes)
            node.Follow(line => Note(UserText.Escape($"{node.Name}: {line}")));
        StandardOutput.TryWrite("ready\n"u8);
    }

    private static void Serve(LabNetwork network, LabServer server, CancellationToken stop)
    {
        List<NodeProcess> running = [.. network.Namespaces.Nodes];
        while (!stop.IsCancellationRequested)
        {
            List<NodeProcess> ended = running.FindAll(node => node.ExitCode is not null);

            // After Ctrl-C, this wait lets the signal arrive here too.
            server.Serve(Turn);
            if (stop.IsCancellationRequested)
                return;

            // Killing a node is a fair experiment, so the lab goes on.
            foreach (NodeProcess node in ended)
            {
                running.Remove(node);
                string note = $"plait: the node of {UserText.Quote(node.Name)} has ended with code {node.ExitCode}";
                ThreadPool.QueueUserWorkItem(_ => Note(note));
            }
        }
    }

    /// <summary>Writes a line to standard error in one piece, and holds no lock if that blocks.</summary>
    private static unsafe void Note(string line)
    {
        const int StandardError = 2;
        byte[] bytes = Encoding.UTF8.GetBytes(line + "\n");
        fixed (byte* start = bytes)
            _ = Libc.write(StandardError, start, bytes.Length);
    }
}
