using Plait.Dtls.Handshakes;
using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Node.Datapath;

namespace Plait.Node.Components;

/// <summary>Finds the DTLS key files whose contents have changed since the node read them.</summary>
internal static class KeyFileChanges
{
    /// <summary>Returns the parts that use such files, named as in a <see cref="ConfigDiff"/>.</summary>
    public static IEnumerable<string> Find(RunningConfig current, NodeConfig next)
    {
        if (current.Dtls is not { } sessions)
            yield break;

        Dictionary<string, string> seen = [];
        Dictionary<string, TunnelSettings> successors = next.Tunnels.ToDictionary(tunnel => tunnel.Name);
        foreach (Tunnel tunnel in current.Fib.Tunnels.Where(tunnel => tunnel.Settings.Dtls is not null))
        {
            TunnelSettings? successor = successors.GetValueOrDefault(tunnel.Settings.Name);
            if (HasChanged(tunnel, successor, sessions[tunnel.Index].KeyStamp))
                yield return ConfigDiff.PartOf(tunnel.Settings);
        }

        TunnelSettings? nextTemplate = next.Node.Bgp?.Templates.FirstOrDefault();
        if (sessions.Template is { } template && HasChanged(template, nextTemplate, sessions.TemplateKeyStamp))
            yield return ConfigDiff.TemplatePart;

        // Where a path has changed, that is what is listed.
        bool HasChanged(Tunnel old, TunnelSettings? successor, string? stamp)
        {
            DtlsSettings keys = old.Settings.Dtls!;
            return successor?.Dtls?.Files.SequenceEqual(keys.Files) == true && KeyRing.Stamp(keys, seen) != stamp;
        }
    }
}
