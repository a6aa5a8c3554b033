using Plait.Dtls.Handshakes;
using Plait.Dtls.Tunnels;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Datapath;

namespace Plait.Node.Components;

/// <summary>Finds the DTLS key files whose contents have changed since the node read them.</summary>
internal static class KeyFileChanges
{
    /// <summary>The name of the part <c>bgp.softwire.tunnel</c>.</summary>
    public const string SoftwirePart = "softwire tunnel";

    /// <summary>Returns the parts that use such files, named as in a <see cref="ConfigDiff"/>.</summary>
    public static IEnumerable<string> Find(RunningConfig current, NodeConfig next) =>
        // The templates for IPv4 and IPv6 are one part.
        current.Dtls
            is { } sessions
            ? FindEach(current, sessions, next).Distinct()
            : [];

    private static IEnumerable<string> FindEach(RunningConfig current, DtlsTable sessions, NodeConfig next)
    {
        Dictionary<string, string> seen = [];
        Dictionary<string, TunnelSettings> successors = next.Tunnels.ToDictionary(tunnel => tunnel.Name);
        foreach (Tunnel tunnel in current.Fib.Tunnels.Where(tunnel => tunnel.Settings.Dtls is not null))
        {
            TunnelSettings? successor = successors.GetValueOrDefault(tunnel.Settings.Name);
            if (HasChanged(tunnel, successor, sessions[tunnel.Index].KeyStamp))
                yield return ConfigDiff.PartOf(tunnel.Settings);
        }

        foreach ((Tunnel template, string stamp) in sessions.TemplateKeyStamps)
        {
            TunnelSettings? successor = next.Node.Bgp?.Templates.FirstOrDefault(candidate =>
                DtlsTable.IsOfTemplate(candidate, template.Settings)
            );
            if (HasChanged(template, successor, stamp))
                yield return template.Settings.Payload == Payload.Ip ? SoftwirePart : ConfigDiff.TemplatePart;
        }

        // Where a path has changed, that is what is listed.
        bool HasChanged(Tunnel old, TunnelSettings? successor, string? stamp)
        {
            DtlsSettings keys = old.Settings.Dtls!;
            return successor?.Dtls?.Files.SequenceEqual(keys.Files) == true && KeyRing.Stamp(keys, seen) != stamp;
        }
    }
}
