using Microsoft.Extensions.Logging.Abstractions;
using Plait.Cli.Lab;
using Plait.Cli.Lab.Cables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Datapath.Devices;
using Plait.Node.Management.Status;
using Plait.Wire;

namespace Plait.Cli.Demo;

/// <summary>
/// A <see cref="Blueprint"/> with no privileges: its nodes in this process, each with a host in memory behind the
/// interface <c>red</c>, and its cables relayed over loopback UDP. A link has one tunnel.
/// </summary>
internal sealed class LoopbackLab : IDisposable
{
    // Few enough for all of a demo's to fit an ordinary user's limit on open files.
    private const int SourcePorts = 16;

    // The routers have the subnet's first addresses, and the cables' ends those from here on.
    private const int FirstEnd = 100;

    private readonly string _subnet = LoopbackSites.NewSubnet();
    private readonly Relay _relay = new();
    private readonly List<ICable> _cables = [];

    private LoopbackLab() { }

    public List<MemoryInterface> Hosts { get; } = [];

    public List<NodeRuntime> Nodes { get; } = [];

    public static LoopbackLab Start(Blueprint blueprint) =>
        Descriptor.SetUp(new LoopbackLab(), lab => lab.Build(blueprint));

    public void Cut(int link, bool isCut) => _cables[link].Cut(isCut);

    /// <summary>What <c>plait show</c> says of a router.</summary>
    public NodeStatus Status(int router)
    {
        using var source = new StatusSource(Nodes[router]);
        return source.OpenAsync().GetAwaiter().GetResult().Read(TableRows.None);
    }

    public void Dispose()
    {
        Nodes.ForEach(node => node.Dispose());
        Hosts.ForEach(host => host.Dispose());
        _relay.Dispose();
    }

    private void Build(Blueprint blueprint)
    {
        foreach ((int index, PlannedLink link) in blueprint.Links.Index())
        {
            ushort port = blueprint.Routers[link.Near].File.Config.Tunnels.Single(link.Carries).Port;
            var near = new UdpEnd(EndAt(index, isNear: true), RouterAt(link.Near), port);
            var far = new UdpEnd(EndAt(index, isNear: false), RouterAt(link.Far), port);
            _cables.Add(_relay.Add(link.Cable, near, far));
        }

        _relay.Start();
        for (int router = 0; router < blueprint.Routers.Count; router++)
            StartNode(blueprint, router);
    }

    private void StartNode(Blueprint blueprint, int router)
    {
        NodeConfig planned = blueprint.Routers[router].File.Config;
        NodeConfig config = planned with
        {
            Node = planned.Node with { SourcePorts = SourcePorts },
            Tunnels = [.. planned.Tunnels.Select(OnLoopback)],
        };
        Hosts.Add(new MemoryInterface());
        var devices = new Dictionary<string, IPacketDevice> { ["red"] = Hosts[router] };
        Nodes.Add(NodeRuntime.Start(config, NullLogger.Instance, devices));

        TunnelSettings OnLoopback(TunnelSettings tunnel)
        {
            int link = blueprint.LinksOf(router).Single(link => blueprint.Links[link].Carries(tunnel));
            return tunnel with
            {
                Local = RouterAt(router),
                Remote = Prefix.Host(EndAt(link, isNear: blueprint.Links[link].Near == router)),
                Mtu = CableSpec.UsualMtu,
            };
        }
    }

    private Address RouterAt(int router) => Address.Parse($"{_subnet}.{router + 1}");

    private Address EndAt(int link, bool isNear) =>
        Address.Parse($"{_subnet}.{FirstEnd + 2 * link + (isNear ? 0 : 1)}");
}
