using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model.Settings;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>Works out how large an interface's packets may be, from what its tunnels can carry now.</summary>
internal sealed class InterfaceMtu(NodeSettings node, Fib fib, TunnelSupervisor tunnels)
{
    private readonly ILookup<string?, Service> _services = fib.Services.All.ToLookup(service =>
        service.Settings.Ingress
    );

    // Every VPN asks the same of each template.
    private readonly Dictionary<TunnelSettings, int> _pathMtus = new(ReferenceEqualityComparer.Instance);

    /// <summary>
    /// The largest MTU that fits every via, service and BIER neighbor of the interface; null if it sends nothing.
    /// </summary>
    /// <param name="engine">The interface.</param>
    /// <param name="ifFragmented">The least that counts for a tunnel which may fragment.</param>
    public int? Of(Interface engine, int ifFragmented)
    {
        int header = engine.Settings.FrameHeaderSize;
        int overhead = header + (engine.Pseudowire is { ControlWord: true } ? PseudowireSettings.ControlWordSize : 0);
        IEnumerable<int> groups = engine.Pseudowire is { } pseudowire
            ? [pseudowire.Group]
            : engine.StaticRoutes.Entries().Select(route => route.Value);
        return groups
            .Select(group => fib.NextHops.MinPayloadMtu(group, ifFragmented + overhead) - overhead)
            .Concat(_services[engine.Name].Select(service => service.PayloadMtu(ifFragmented + header) - header))
            .Concat(
                (engine.Flows ?? []).Select(flows =>
                    flows.Subdomain.PayloadMtu - flows.MaxLabels * LabelEntry.Size - header
                )
            )
            .Concat(TemplatesOf(engine).Select(template => LearnedPayloadMtu(template, ifFragmented)))
            .Min(room => (int?)room);
    }

    private IEnumerable<TunnelSettings> TemplatesOf(Interface engine)
    {
        if (engine.Learned is null)
            return [];
        Payload payload = node.Bgp!.Template(Payload.Ip)?.Deliver == engine.Name ? Payload.Ip : Payload.Mpls;
        return node.Bgp.Templates.Where(template => template.Payload == payload);
    }

    // The next hops are not known yet, so the paths of the sessions stand for theirs.
    private int MeasurePath(TunnelSettings template) =>
        node.Bgp!.AllPeers.Where(peer => peer.Address.IsV6 == template.Local.IsV6)
            .Min(peer => tunnels.MtuToward(template, peer.Address))
        ?? Tunnel.DefaultMtu;

    private int LearnedPayloadMtu(TunnelSettings template, int ifFragmented)
    {
        if (!_pathMtus.TryGetValue(template, out int pathMtu))
            _pathMtus[template] = pathMtu = MeasurePath(template);
        int mtu = Math.Min(pathMtu, template.Mtu ?? pathMtu);
        int labels = template.Payload == Payload.Mpls ? LabelEntry.Size : 0;
        int room = Math.Min(mtu - template.Overhead, template.MaxDatagramPayload) - labels;
        return template.Fragment ? Math.Max(room, ifFragmented) : room;
    }
}
