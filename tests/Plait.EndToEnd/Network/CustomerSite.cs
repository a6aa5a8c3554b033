using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Network;

/// <summary>
/// The network of examples/customer and examples/two-edges, with its reflector and its nodes running: a customer's
/// router behind one edge or two, and the far site "west".
/// </summary>
internal sealed class CustomerSite
{
    public const string FarAddress = "198.19.1.1";
    public const string FarPrefix = "198.19.1.0/24";
    public const string LanAddress = "198.19.16.1";
    public const string LanPrefix = "198.19.16.0/24";

    private readonly Fabric _fabric;
    private readonly bool _hasKernelPath;

    /// <param name="lab">Owns all of it.</param>
    /// <param name="edges">How many edges the site has.</param>
    /// <param name="hasKernelPath">
    /// Gives the edges the kernel path, and their VPN the node's own namespace, since that serves no other.
    /// </param>
    public CustomerSite(Lab lab, int edges, bool hasKernelPath = false)
    {
        _hasKernelPath = hasKernelPath;
        _fabric = new Fabric(lab, sites: 1 + edges);
        Reflector = _fabric.Start("bird");
        Router = lab.Host("router");
        Router.Forward();
        Router.Run(
            $"""
            ip link add lan up type veth peer name hosts
            ip link set hosts up
            ip addr add {LanAddress}/24 dev lan
            """
        );
        Edges = [.. Enumerable.Range(1, edges).Select(number => new Edge(this, number))];
    }

    public Command Reflector { get; }

    public Host Router { get; }

    public Edge[] Edges { get; }

    public Host Far => _fabric.Sites[0];

    public PlaitNode FarNode { get; private set; } = null!;

    /// <summary>Starts west.yaml of an example, and these of its files on the edges.</summary>
    public void StartNodes(string example, params string[] edgeFiles)
    {
        string Read(string name) => File.ReadAllText(Repository.At($"examples/{example}/{name}.yaml"));

        FarNode = Far.Node(Read("west"));
        foreach ((Edge edge, string name) in Edges.Zip(edgeFiles))
            edge.Node = edge.Host.Node(
                _hasKernelPath
                    ? WithKernelPath(Read(name))
                    : Read(name).Replace("netns: red", $"netns: {edge.Red.Name}")
            );
    }

    /// <summary>The next hops of the routes to a prefix that the far site has from the reflector.</summary>
    public string[] AnnouncersOf(string prefix) =>
        [.. RoutesTo(prefix).Select(route => (string)route["next-hop"]!).Order()];

    /// <summary>Waits until just these edges announce a prefix.</summary>
    public void IsAnnounced(string prefix, params Edge[] edges) =>
        Eventually.Holds(() => Assert.Equal(edges.Select(edge => edge.Address), AnnouncersOf(prefix)));

    /// <summary>Waits until the customer's router has a route to a prefix through just these edges.</summary>
    public void RouterRoutes(string prefix, params Edge[] edges) =>
        Eventually.Holds(() =>
        {
            string routes = Router.Run($"ip route show {prefix}");
            Assert.Equal(
                edges.Select(edge => edge.Link),
                Edges.Select(edge => edge.Link).Where(link => routes.Contains($"dev {link}"))
            );
        });

    private static string WithKernelPath(string yaml) =>
        yaml.Replace("netns: red", "").Replace("redistribute: true", "redistribute: {prefixes: [198.19.0.0/16]}")
        + KernelPath.KernelNode.Key;

    private IEnumerable<JsonNode> RoutesTo(string prefix) =>
        FarNode.Status["bgp"]!["routes"]!
            .AsArray()
            .OfType<JsonNode>()
            .Where(route => (string?)route["prefix"] == prefix);

    /// <summary>A PE, and the VPN's namespace on it. Its link "site" is "edge1" or "edge2" at the router.</summary>
    internal sealed class Edge
    {
        private readonly CustomerSite _site;
        private readonly int _number;

        public Edge(CustomerSite site, int number)
        {
            _site = site;
            _number = number;
            Red = site._hasKernelPath ? Host : Host.Lab.Host($"red{number}");
            Red.Forward();

            // Linux reports a veth's carrier at once only if its ends have different indexes.
            Red.Run(
                $"""
                ip link add site index 10 up type veth peer name {Link} index {10 + number} netns {site.Router.Name}
                ip addr add 198.19.0.{4 * number - 3}/30 dev site
                """
            );
            site.Router.Run($"ip addr add {RouterAddress}/30 dev {Link}; ip link set {Link} up");
        }

        public Host Host => _site._fabric.Sites[_number];

        public Host Red { get; }

        public PlaitNode Node { get; set; } = null!;

        public string Address => $"198.18.0.{_number + 1}";

        public string Link => $"edge{_number}";

        public string RouterAddress => $"198.19.0.{4 * _number - 2}";

        /// <summary>Takes the carrier from the edge's link to the site, or gives it back.</summary>
        public void SetSiteLink(bool isUp) => _site.Router.Run($"ip link set {Link} {(isUp ? "up" : "down")}");

        /// <summary>Cuts the edge off from the core, or joins it again. Its own link shows nothing of that.</summary>
        public void SetCore(bool isJoined) =>
            _site._fabric.Hub.Run($"ip link set port{_number} {(isJoined ? "master hub" : "nomaster")}");

        /// <summary>Waits until the edge has passed more packets to the site than a routing protocol would.</summary>
        public void CarriesFlows()
        {
            long before = Red.SentPackets("site");
            Eventually.Holds(() => Assert.InRange(Red.SentPackets("site") - before, 200, long.MaxValue));
        }
    }
}
