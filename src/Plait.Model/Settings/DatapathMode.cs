namespace Plait.Model.Settings;

/// <summary>What forwards a node's packets.</summary>
internal enum DatapathMode
{
    Sockets,
    Kernel,

    /// <summary>The kernel if its programs can be loaded, and otherwise sockets.</summary>
    Auto,
}

/// <summary>Says, in words, why a file keeps a part on sockets under the kernel path. Each returns null if it does not.</summary>
internal static class KernelPathRules
{
    public static string? Objection(TunnelSettings tunnel) =>
        tunnel switch
        {
            { Dtls: not null } => "it has DTLS",
            { Rate: not null } => "it has a rate",
            { Queue: not null } => "it has a queue",
            { IsMulticast: true } => "it leads to a multicast group",
            _ => null,
        };

    public static string? Objection(InterfaceSettings link) =>
        link switch
        {
            { CarriesFrames: true } => "it carries frames",
            { Netns: not null } => "it is in another namespace",
            _ => null,
        };

    public static string? Objection(ServiceSettings service) =>
        service switch
        {
            { MaxDelay: not null } => "it orders its packets",
            { Rate: not null } => "it has a rate",
            { Lookup: true } => "it ends an aggregate",
            { Ingress: null, From.IsEmpty: true } => "it is an aggregate",
            _ when service.To.Any(member => member.Aggregate is not null) => "it sends into an aggregate",
            _ => null,
        };
}
