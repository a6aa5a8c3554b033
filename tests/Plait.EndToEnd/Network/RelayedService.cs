using System.Net.Sockets;
using System.Text.Json.Nodes;
using Plait.TestNet;

namespace Plait.EndToEnd.Network;

/// <summary>
/// The service <c>control</c> from west to east, over two paths that each have a relay. Only neighbors reach each other
/// by IP. The first link of each path can be cut, and has a delay in both directions.
/// </summary>
internal sealed class RelayedService
{
    private static readonly string[] Paths = ["north", "south"];

    private readonly string _nodeKeys;
    private readonly string _tunnelKeys;

    /// <param name="lab">Owns it all.</param>
    /// <param name="delays">Of each path, one way.</param>
    /// <param name="serviceKeys">For the sender's service.</param>
    /// <param name="nodeKeys">For every node.</param>
    /// <param name="tunnelKeys">For every tunnel, after a comma.</param>
    public RelayedService(Lab lab, TimeSpan[] delays, string serviceKeys, string nodeKeys = "", string tunnelKeys = "")
    {
        _nodeKeys = nodeKeys;
        _tunnelKeys = tunnelKeys;
        West = lab.Host("west");
        East = lab.Host("east");
        Relays = Array.ConvertAll(Paths, lab.Host);
        Links = new LossyLink[Paths.Length];
        for (int path = 0; path < Paths.Length; path++)
        {
            Links[path] = lab.Join(Paths[path], 1 + path, West, Relays[path], new Faults(Seed: path, delays[path]));
            Lab.Join($"{Paths[path]}2", 3 + path, Relays[path], East);
        }

        Receiver = East.Node(ReceiverFile());
        for (int path = 0; path < Paths.Length; path++)
            Relays[path].Node(RelayFile(path));
        Sender = West.Node(SenderFile(serviceKeys));
    }

    public Host West { get; }

    public Host East { get; }

    public Host[] Relays { get; }

    public LossyLink[] Links { get; }

    public PlaitNode Sender { get; }

    public PlaitNode Receiver { get; }

    /// <summary>Asks the control socket itself, since starting <c>plait show</c> would blur the moment of a change.</summary>
    public static JsonNode Service(PlaitNode node)
    {
        using var client = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        client.Connect(new UnixDomainSocketEndPoint(node.Control));
        client.Send("{\"command\":\"show\"}\n"u8);
        using var answer = new NetworkStream(client);
        return JsonNode.Parse(answer)!["detnet"]!["control"]!;
    }

    /// <summary>The service's state at an edge, and then its members'.</summary>
    public string States(PlaitNode edge)
    {
        JsonNode service = Service(edge);
        JsonArray members = service[edge == Sender ? "to" : "from"]!.AsArray();
        return string.Join(' ', members.Prepend(service).Select(entry => (string?)entry!["state"]));
    }

    public string SenderFile(string serviceKeys) =>
        $$$"""
            {{{Head(("north", 1, 1), ("south", 2, 1))}}}
            interfaces: {red: {addresses: [198.19.1.1/24]}}
            detnet:
              control:
                from: {interface: red, match: {destination: 198.19.2.0/24}}
                to: [{tunnel: north, labels: 1001, dscp: ef}, {tunnel: south, labels: 1001, dscp: ef}]
                {{{serviceKeys}}}
            """;

    private string RelayFile(int path) =>
        $$$"""
            {{{Head(("west", 1 + path, 2), ("east", 3 + path, 1))}}}
            detnet:
              control: {from: {label: 1001, tunnel: west}, to: {tunnel: east, labels: 1002} }
            """;

    private string ReceiverFile() =>
        $$$"""
            {{{Head(("north", 3, 2), ("south", 4, 2))}}}
            interfaces: {red: {addresses: [198.19.2.1/24]}}
            detnet:
              control: {from: [{label: 1002, tunnel: north}, {label: 1002, tunnel: south}], to: {interface: red} }
            """;

    private string Head(params (string Name, int Subnet, int Host)[] tunnels) =>
        $"{_nodeKeys}\nsource-ports: 4\ntunnels:"
        + string.Concat(
            tunnels.Select(end =>
                $"\n  {end.Name}: {{local: {Lab.At(4, end.Subnet, end.Host)}, "
                + $"remote: {Lab.At(4, end.Subnet, 3 - end.Host)}{_tunnelKeys}}}"
            )
        );
}
