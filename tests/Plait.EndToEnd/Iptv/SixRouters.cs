using System.Net;
using System.Net.Sockets;

namespace Plait.EndToEnd.Iptv;

/// <summary>
/// A channel from a to viewers at d, e and f, which take the paths a-b-d, a-c-e and a-b-d-f. Each cable runs through a
/// bridge, so that it can fail with its carrier up.
/// <code>
/// a --- b --- d
///   \   |     | \
///     \ c --- e - f
/// </code>
/// </summary>
internal sealed class SixRouters
{
    public const string Names = "abcdef";
    public const string ViewerNames = "def";
    private const string Group = "233.252.0.1";
    private const int UnicastPort = 5001;

    private readonly Lab _lab;
    private readonly Host _cables;
    private readonly Dictionary<char, Host> _hosts;
    private readonly Dictionary<char, Command> _daemons = [];

    public SixRouters(Lab lab)
    {
        _lab = lab;
        _cables = lab.Host("cables");
        _hosts = Names.ToDictionary(name => name, name => lab.Host($"{name}"));
        _cables.Run(string.Join('\n', Links.Select(LayCable)));
        foreach ((char name, Host host) in _hosts)
        {
            IEnumerable<string> links = LinksOf(name)
                .Select(link =>
                    $"ip addr add {At(link, name)}/24 dev {Device(link, name)}; ip link set {Device(link, name)} up"
                );
            host.Run($"ip addr add {PrefixOf(name)} dev lo\n{string.Join('\n', links)}");
            host.Forward();
        }
    }

    public static string[] Links { get; } = ["ab", "ac", "bc", "bd", "ce", "de", "df", "ef"];

    public Dictionary<char, PlaitNode> Nodes { get; } = [];

    public Channel Channel { get; private set; } = null!;

    public Dictionary<char, Viewer> Viewers { get; } = [];

    /// <summary>Under OSPF each viewer also gets the channel by unicast, which shows when the kernels' routes changed.</summary>
    public Dictionary<char, Viewer> Unicast { get; } = [];

    /// <summary>Whether a viewer's usual path has this link, or this router.</summary>
    public static bool Crosses(char viewer, string part) =>
        (
            viewer == 'e' ? "ace"
            : viewer == 'd' ? "abd"
            : "abdf"
        ).Contains(part);

    public void RunOspf()
    {
        string routers = string.Join(
            ", ",
            Names.Where(IsEdge).Select(edge => $"{{bfr-id: {IdOf(edge)}, prefix: {PrefixOf(edge)}}}")
        );
        foreach (char name in Names)
        {
            StartDaemon(name);
            IEnumerable<string> tunnels = LinksOf(name)
                .Select(link =>
                    $"{Far(link, name)}: {{local: {At(link, name)}, remote: {At(link, Far(link, name))}, payload: bier}}"
                );
            IEnumerable<string> neighbors = LinksOf(name).Select(link => $"{{tunnel: {Far(link, name)}}}");
            Nodes[name] = _hosts[name]
                .Node(
                    $$"""
                    interfaces: { {{(IsEdge(name) ? $"tv: {{addresses: {TunOf(name)}/24}}" : "")}} }
                    tunnels: { {{string.Join(", ", tunnels)}} }
                    bier:
                      bift-id: 1000
                      prefix: {{PrefixOf(name)}}
                      routers: [{{routers}}]
                      neighbors: [{{string.Join(", ", neighbors)}}]
                    {{(IsEdge(name) ? $"  bfr-id: {IdOf(name)}\n  interface: tv\n  ingress: 1" : "")}}
                    """
                );
        }
    }

    public void RunPlan(string tunnelKeys)
    {
        IEnumerable<string> routers = Names.Select(name =>
            $"{name}: {{{(IsEdge(name) ? $"bfr-id: {IdOf(name)}, addresses: {TunOf(name)}/24" : "")}}}"
        );
        IEnumerable<string> links = Links.Select(link =>
            $"{{between: [{link[0]}, {link[1]}], cost: {CostOf(link)}, addresses: [{At(link, link[0])}, {At(link, link[1])}]}}"
        );
        string topology = _lab.Write(
            "six.topology",
            $"interface: tv\ntunnel: {tunnelKeys}\nrouters: {{{string.Join(", ", routers)}}}\nlinks: [{string.Join(", ", links)}]"
        );
        Command.Check(Lab.Plait, "bier", "plan", topology, "--output", _lab.Folder);
        foreach (char name in Names)
            Nodes[name] = _hosts[name].Node(File.ReadAllText(Path.Combine(_lab.Folder, $"{name}.yaml")));
    }

    /// <summary>Has the viewers join, and starts the channel.</summary>
    public void Broadcast(int rate)
    {
        List<(Socket, IPEndPoint)> destinations = [(_hosts['a'].Udp(TunOf('a')), new(IPAddress.Parse(Group), 5000))];
        foreach (char name in ViewerNames)
        {
            Viewers[name] = _lab.Own(new Viewer(_hosts[name].Member(Group, "tv")));
            if (_daemons.Count == 0)
                continue;
            Unicast[name] = _lab.Own(new Viewer(_hosts[name].Udp(PrefixOf(name), UnicastPort)));
            destinations.Add((_hosts['a'].Udp(PrefixOf('a')), new(IPAddress.Parse(PrefixOf(name)), UnicastPort)));
        }

        Channel = _lab.Own(new Channel(rate, [.. destinations]));
    }

    /// <summary>Waits until so many new packets in a row have reached every viewer, and returns the number after them.</summary>
    public int AwaitPicture(int packets)
    {
        int start = Channel.Sent;
        int end = 0;
        Eventually.Holds(() =>
        {
            // The latest may still be on their way.
            end = Channel.Sent - packets / 2;
            Assert.InRange(end - packets, start, int.MaxValue);
            Assert.All(Viewers.Values.Concat(Unicast.Values), viewer =>
                Assert.Empty(viewer.Lost((end - packets)..end))
            );
        });
        return end;
    }

    /// <summary>Waits until every router has its usual way toward each viewer that is behind it.</summary>
    public void AwaitUsualPaths()
    {
        (char Router, char Viewer, char Next)[] hops =
        [
            ('a', 'd', 'b'),
            ('a', 'e', 'c'),
            ('a', 'f', 'b'),
            ('b', 'd', 'd'),
            ('b', 'f', 'd'),
            ('c', 'e', 'e'),
            ('d', 'f', 'f'),
        ];
        foreach ((char router, char viewer, char next) in hops)
            Eventually.Holds(() => Assert.Equal($"{next}", Nodes[router].WayTo(IdOf(viewer)).Neighbors));
    }

    /// <summary>Makes a link drop everything, or work again. With <paramref name="losesCarrier"/> its ends can tell.</summary>
    public void SetCut(string link, bool isCut, bool losesCarrier = false)
    {
        string change = losesCarrier ? (isCut ? "down" : "up") : (isCut ? "nomaster" : $"master br-{link}");
        _cables.Run($"ip link set {link}-{link[0]} {change}; ip link set {link}-{link[1]} {change}");
    }

    /// <summary>Stops a router as a power cut would, but for its links' carriers.</summary>
    public void Fail(char router)
    {
        _cables.Run(string.Join('\n', LinksOf(router).Select(link => $"ip link set {link}-{router} nomaster")));
        Nodes[router].Process.Signal(Command.Kill).Wait();
        _daemons[router].Signal(Command.Kill).Wait();
        _hosts[router].Run("ip route flush proto bird");
    }

    public void Restart(char router)
    {
        Nodes[router].Start();
        StartDaemon(router);
        _cables.Run(string.Join('\n', LinksOf(router).Select(link => $"ip link set {link}-{router} master br-{link}")));
    }

    private static bool IsEdge(char name) => name is not ('b' or 'c');

    private static int IdOf(char name) => Names.IndexOf(name) + 1;

    // With these, each viewer has one shortest path, and each link on it a loop-free backup.
    private static int CostOf(string link) => link is "bc" or "ef" ? 3 : 2;

    private static string PrefixOf(char name) => $"198.18.9.{IdOf(name)}";

    private static string TunOf(char name) => $"198.19.{IdOf(name)}.1";

    private static IEnumerable<string> LinksOf(char name) => Links.Where(link => link.Contains(name));

    private static char Far(string link, char name) => link[0] == name ? link[1] : link[0];

    private static string Device(string link, char name) => $"to-{Far(link, name)}";

    private static string At(string link, char name) => $"198.18.{10 + Array.IndexOf(Links, link)}.{IdOf(name)}";

    private string LayCable(string link) =>
        $"ip link add br-{link} up type bridge mcast_snooping 0\n"
        + string.Join(
            '\n',
            link.Select(end =>
                $"ip link add {link}-{end} up master br-{link} type veth peer name {Device(link, end)} netns {_hosts[end].Name}"
            )
        );

    private void StartDaemon(char name)
    {
        const string AnyLink = "interface \"to-*\" {";
        string text = File.ReadAllText(Repository.At("examples/iptv/bird.conf"));
        string line = text.Split('\n').Single(line => line.Contains(AnyLink));
        IEnumerable<string> links = LinksOf(name)
            .Select(link => line.Replace(AnyLink, $"interface \"{Device(link, name)}\" {{ cost {CostOf(link)};"));
        string folder = Directory.CreateDirectory(Path.Combine(_lab.Folder, $"{name}")).FullName;
        string file = _lab.Write($"{name}/bird.conf", text.Replace(line, string.Join('\n', links)));
        _daemons[name] = RoutingDaemon.StartBird(_hosts[name], folder, file);
    }
}
