using System.Globalization;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Queues;

/// <summary>Two nodes that carry two tenants in one tunnel, through a Linux router.</summary>
internal sealed class TwoSites : IDisposable
{
    public const string WestEnd = "198.18.1.1";
    public const string EastEnd = "198.18.2.1";

    /// <summary>What red sends to this UDP port is a DetNet service, if the nodes have one.</summary>
    public const int ServicePort = 5000;

    private readonly InterruptibleLab _lab = new();

    public TwoSites()
    {
        West = _lab.Lab.Host("west");
        Router = _lab.Lab.Host("router");
        East = _lab.Lab.Host("east");
        Red = Tenant.Create(_lab.Lab, "red", label: 100);
        Blue = Tenant.Create(_lab.Lab, "blue", label: 200);

        Lab.Join("west", subnet: 1, West, Router);
        Lab.Join("east", subnet: 2, East, Router);
        West.Run($"ip route add {EastEnd} via 198.18.1.2");
        East.Run($"ip route add {WestEnd} via 198.18.2.2");
        Router.Forward();
    }

    public Host West { get; }

    public Host Router { get; }

    public Host East { get; }

    public Tenant Red { get; }

    public Tenant Blue { get; }

    public PlaitNode WestNode { get; private set; } = null!;

    public PlaitNode EastNode { get; private set; } = null!;

    /// <summary>The MTU that the west node gave to red.</summary>
    public int Mtu => int.Parse(Red.West.Run("cat /sys/class/net/red/mtu"), CultureInfo.InvariantCulture);

    /// <summary>Puts a tbf on the way east: on the router's link, or on the west node's own.</summary>
    public void AddBottleneck(int megabits, bool isOnNode)
    {
        (Host host, string link) = isOnNode ? (West, "west") : (Router, "east");
        host.Run($"tc qdisc add dev {link} root tbf rate {megabits}mbit burst 32kb latency 50ms");
    }

    public void Start(SiteKeys keys)
    {
        WestNode = West.Node(WestFile(keys));
        EastNode = East.Node(EastFile(keys));
        Red.West.Pings(Tenant.EastAddress);
        Blue.West.Pings(Tenant.EastAddress);
    }

    public void Dispose() => _lab.Dispose();

    private static string Key(string name, int? value) => value is null ? "" : $", {name}: {value}";

    private string WestFile(SiteKeys keys)
    {
        string queue = keys.QueueMegabits is { } rate ? $", queue: {{rate: {rate}Mbit}}" : "";
        string service = $$$"""
            detnet:
              control:
                from: {interface: red, match: {protocol: udp, destination-port: {{{ServicePort}}}}}
                to: [{tunnel: far, labels: [1000]}]
            """;
        return $$"""
            interfaces:
              red: {netns: {{Red.West.Name}}, addresses: [{{Tenant.WestAddress}}/24]{{Key("weight", keys.RedWeight)}}}
              blue: {netns: {{Blue.West.Name}}, addresses: [{{Tenant.WestAddress}}/24]{{Key(
                "weight",
                keys.BlueWeight
            )}}}
            tunnels:
              far: {local: {{WestEnd}}, remote: {{EastEnd}}{{queue}}}
            {{Forwarding(Tenant.EastAddress)}}
            {{(keys.HasService ? service : "")}}
            """;
    }

    private string EastFile(SiteKeys keys)
    {
        const string Service = """
            detnet:
              control:
                from: [{tunnel: far, label: 1000}]
                to: {interface: red}
            """;
        return $$"""
            interfaces:
              red: {netns: {{Red.East.Name}}, addresses: [{{Tenant.EastAddress}}/24]}
              blue: {netns: {{Blue.East.Name}}, addresses: [{{Tenant.EastAddress}}/24]}
            tunnels:
              far: {local: {{EastEnd}}, remote: {{WestEnd}}}
            {{Forwarding(Tenant.WestAddress)}}
            {{(keys.HasService ? Service : "")}}
            """;
    }

    private string Forwarding(string farHost) =>
        $$$"""
            routes:
              - {interface: red, prefix: {{{farHost}}}/32, via: {tunnel: far, labels: [{{{Red.Label}}}]}}
              - {interface: blue, prefix: {{{farHost}}}/32, via: {tunnel: far, labels: [{{{Blue.Label}}}]}}
            labels:
              - {label: {{{Red.Label}}}, deliver: red}
              - {label: {{{Blue.Label}}}, deliver: blue}
            """;
}
