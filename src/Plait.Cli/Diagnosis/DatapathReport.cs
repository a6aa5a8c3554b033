using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Cli.Diagnosis;

/// <summary>A tunnel, an interface or a service, and why it stays on sockets; null if the kernel serves it.</summary>
internal sealed record DatapathPart(string Name, string? Objection);

/// <summary>Which parts of a node the kernel path serves. This is information, and no finding.</summary>
/// <param name="IsFromNode">False if it follows from the file alone, so that the host may keep more on sockets.</param>
/// <param name="Tunnels">The tunnels.</param>
/// <param name="Interfaces">The interfaces.</param>
/// <param name="Services">The DetNet services.</param>
internal sealed record DatapathReport(
    bool IsFromNode,
    DatapathPart[] Tunnels,
    DatapathPart[] Interfaces,
    DatapathPart[] Services
)
{
    private const string FallenBack = "the node has fallen back to sockets";

    public static DatapathReport Of(NodeStatus node) =>
        new(
            IsFromNode: true,
            [.. node.Tunnels.Select(tunnel => Part(tunnel.Key, tunnel.Value.Datapath))],
            [.. node.Interfaces.Select(link => Part(link.Key, link.Value.Datapath))],
            [.. node.Services.Select(service => Part(service.Key, service.Value.Datapath))]
        );

    public static DatapathReport Of(NodeConfig config)
    {
        DatapathPart[] tunnels =
        [
            .. config.Tunnels.Select(tunnel => new DatapathPart(tunnel.Name, KernelPathRules.Objection(tunnel))),
        ];
        DatapathPart[] interfaces =
        [
            .. config.Interfaces.Select(link => new DatapathPart(link.Name, KernelPathRules.Objection(link))),
        ];
        HashSet<string> socketTunnels = OnSockets(tunnels);
        HashSet<string> socketInterfaces = OnSockets(interfaces);
        IEnumerable<DatapathPart> services = config.Services.Select(service => new DatapathPart(
            service.Name,
            KernelPathRules.Objection(service)
                ?? NeedsSockets("interface", [service.Ingress, service.Egress], socketInterfaces)
                ?? NeedsSockets("tunnel", TunnelsOf(service), socketTunnels)
        ));
        return new DatapathReport(IsFromNode: false, tunnels, interfaces, [.. services]);
    }

    // A part has no datapath of its own while the kernel path does not run.
    private static DatapathPart Part(string name, DatapathStatus? status) =>
        new(name, status is null ? FallenBack : status.Reason);

    private static HashSet<string> OnSockets(DatapathPart[] parts) =>
        [.. parts.Where(part => part.Objection is not null).Select(part => part.Name)];

    private static IEnumerable<string?> TunnelsOf(ServiceSettings service) =>
        service.To.Select(member => member.Tunnel).Concat(service.From.Select(member => member.Tunnel));

    private static string? NeedsSockets(string kind, IEnumerable<string?> used, HashSet<string> onSockets) =>
        used.OfType<string>().FirstOrDefault(onSockets.Contains) is { } name
            ? $"its {kind} {name} is on sockets"
            : null;
}
