using System.Net;
using System.Net.Sockets;
using Plait.Linux;

namespace Plait.EndToEnd.Network;

/// <summary>A <c>plait lab up</c> that is ready. Its runtime folder is in the test's, so it sees no other test's labs.</summary>
internal sealed class RunningLab
{
    private readonly Lab _lab;
    private readonly string _name;
    private readonly Dictionary<string, NetworkNamespace> _namespaces = [];

    public RunningLab(Lab lab, string name, string topology)
    {
        Lab.Require(Environment.IsPrivilegedProcess, "root, for network namespaces");
        _lab = lab;
        _name = name;
        File = lab.Write($"{name}.topology", topology);
        Up = lab.Own(new Command([.. Plait(lab), "lab", "up", File])).Await("ready\n", seconds: 90);
    }

    public string File { get; }

    public Command Up { get; }

    /// <summary>The words that run the program with this test's labs.</summary>
    public static string[] Plait(Lab lab) => ["env", $"XDG_RUNTIME_DIR={lab.Folder}", Lab.Plait];

    /// <summary>The words of one of this lab's commands.</summary>
    public string[] Words(string command, params string[] arguments) =>
        [.. Plait(_lab), "lab", command, "--lab", _name, .. arguments];

    /// <summary>Runs shell commands at a router or a site, which must all succeed.</summary>
    public string Run(string place, string script) => Command.Check(Words("exec", place, "--", "sh", "-ec", script));

    public void Cut(params string[] routers) => Command.Check(Words("cut", routers));

    public void Restore(params string[] routers) => Command.Check(Words("restore", routers));

    /// <summary>Starts a command that waits for a line, and returns once it runs.</summary>
    public Command Linger(string place, string script = "") =>
        _lab.Own(new Command(Words("exec", place, "--", "sh", "-c", $"{script}\necho here; read line")))
            .Await("here\n");

    public NetworkNamespace Namespace(string place)
    {
        if (!_namespaces.TryGetValue(place, out NetworkNamespace? netns))
        {
            Command resident = Linger(place);
            netns = _lab.Own(NetworkNamespace.Open($"/proc/{resident.Id}/ns/net"));
            _namespaces.Add(place, netns);
            resident.Signal(Command.Terminate);
        }

        return netns;
    }

    public Socket Udp(string place, string address, int port = 0)
    {
        var local = new IPEndPoint(IPAddress.Parse(address), port);
        Socket socket = _lab.Own(
            Namespace(place).Run(() => new Socket(local.AddressFamily, SocketType.Dgram, ProtocolType.Udp))
        );
        socket.ReceiveTimeout = 30_000;
        socket.ReceiveBufferSize = 4 << 20;
        socket.Bind(local);
        return socket;
    }
}
