using Plait.EndToEnd.Network;
using Plait.Testing;

namespace Plait.Benchmarks.Soak;

/// <summary>
/// The soak's node, and its four neighbors: a peer that runs Plait and a reflector, a source and a sink of labelled
/// packets, and a stranger that no tunnel names. The node has one core, and all the rest share another.
/// </summary>
internal sealed class SoakNetwork
{
    /// <summary>How long each stream of packets lasts.</summary>
    public const int StreamSeconds = 8;

    // The link between the node and the peer. The other links have the names of the neighbors on them.
    private const string PeerLink = "wire";

    private static readonly string NodeCpus = Environment.GetEnvironmentVariable("CPUS_B") ?? "1";
    private static readonly string OtherCpus = Environment.GetEnvironmentVariable("CPUS_A") ?? "0";
    private static readonly string TestNet = Path.Combine(AppContext.BaseDirectory, "Plait.TestNet");

    private readonly Lab _lab;
    private readonly Host _nodeHost;
    private readonly Host _peerHost;
    private readonly Host _source;
    private readonly Host _stranger;
    private readonly PlaitNode _peer;
    private Command _reflector;

    public SoakNetwork(Lab lab)
    {
        Lab.RequirePrograms("ethtool", "iperf3", "bird");
        _lab = lab;
        _nodeHost = lab.Host("node");
        _source = AddNeighbor("source", subnet: 1);
        AddNeighbor("sink", subnet: 2);
        _stranger = AddNeighbor("stranger", subnet: 3);

        // This link comes last, so that its two ends have different indexes. Otherwise the kernel may take a second to
        // report a flap, and meanwhile refuses probes, whose drops the accounts cannot tell from those of traffic.
        _peerHost = lab.Host("peer");
        Lab.Join(PeerLink, 0, _nodeHost, _peerHost);

        // The generator's trains are cut up before the link, so the node gets each datagram on its own.
        _source.Run("ethtool -K source tx-udp-segmentation off");
        _stranger.Run("ethtool -K stranger tx-udp-segmentation off; ip route add default via 198.18.3.1");
        for (int round = 0; round < SoakFiles.NextHops; round++)
            _peerHost.Run($"ip addr add {SoakFiles.NextHop(round)}/24 dev {PeerLink}");
        Command.Check(Lab.Plait, "keygen", Path.Combine(lab.Folder, SoakFiles.KeyFile));

        lab.Write(SoakFiles.IncludedFile, SoakFiles.Included());
        Node = new PlaitNode(lab, SoakFiles.Node(round: 0), Enter(_nodeHost)).Start();
        lab.Own(new Command([.. Enter(_nodeHost), "iperf3", "-s", "--rcv-timeout", "2000"]));
        _reflector = StartReflector();
        _peer = new PlaitNode(lab, "", Enter(_peerHost));
        StartPeer(round: 0);
    }

    public PlaitNode Node { get; }

    public SoakStatus Status => new(Node.Status);

    /// <summary>Kills the peer and the reflector, and starts both again.</summary>
    public void RestartPeers(int round)
    {
        _peer.Process.Signal(Command.Kill);
        _reflector.Signal(Command.Kill).Wait();
        _peer.Process.Wait();
        _reflector = StartReflector();
        StartPeer(round);
    }

    /// <summary>Routes BIER's prefixes by the peer, which is a neighbor, or by the stranger, which is none.</summary>
    public void MoveRouters(bool toNeighbor) =>
        _nodeHost.Run($"ip route replace {SoakFiles.RouterSubnet} via 198.18.{(toNeighbor ? 0 : 3)}.2");

    public void FlapLink()
    {
        _peerHost.Run($"ip link set {PeerLink} down");
        Thread.Sleep(TimeSpan.FromSeconds(1));
        _peerHost.Run($"ip link set {PeerLink} up");
    }

    public Command SendDtls(int rate, int flows) => Generate(_peerHost, "198.19.1.200", rate, $"--flows={flows}");

    public Command SendDetNet(int rate) => Generate(_peerHost, "198.19.1.2", rate, $"--port={SoakFiles.DetNetPort}");

    public Command SendMulticast(int rate) => Generate(_peerHost, "233.252.0.1", rate);

    /// <summary>The node swaps the first of these labels, and drops the others. A rate of 0 is the fastest.</summary>
    public Command SendLabelled(int rate, int flows, int labels) =>
        Generate(_source, "198.19.3.1", rate, "--tunnel=198.18.1.1", $"--flows={flows}", $"--labels={labels}");

    public Command SendJunk(int rate) => Generate(_stranger, "198.19.3.1", rate, "--tunnel=198.18.1.1");

    public Command SendTcp()
    {
        string[] client = ["iperf3", "-c", "198.19.1.1", "--bidir", "-b", "30M", "-t", $"{StreamSeconds - 1}"];
        return new Command([.. Enter(_peerHost), "timeout", $"{StreamSeconds}", .. client]);
    }

    /// <summary>Starts a stream, which prints how many packets it sent when it ends.</summary>
    private Command Generate(Host host, string destination, int rate, params string[] options)
    {
        string[] stream = ["--source=198.19.2.1", $"--destination={destination}", $"--rate={rate}"];
        return new Command([.. Enter(host), TestNet, "generate", $"--seconds={StreamSeconds}", .. stream, .. options]);
    }

    private string[] Enter(Host host) => ["taskset", "-c", host == _nodeHost ? NodeCpus : OtherCpus, .. host.Enter];

    private Host AddNeighbor(string name, int subnet)
    {
        Host neighbor = _lab.Host(name);
        Lab.Join(name, subnet, _nodeHost, neighbor);
        return neighbor;
    }

    private Command StartReflector()
    {
        string example = File.ReadAllText(Repository.At("packaging/reflectors/bird.conf"));
        string file = _lab.Write("bird.conf", example.Replace("198.18.0.254", "198.18.0.2"));
        string socket = Path.Combine(_lab.Folder, "bird.sock");
        return _lab.Own(new Command([.. Enter(_peerHost), "bird", "-f", "-c", file, "-s", socket]));
    }

    private void StartPeer(int round)
    {
        _peer.Rewrite(SoakFiles.Peer(round)).Start();
        _peerHost.Run("ip route replace 233.252.0.0/24 dev red");
    }
}
