using Plait.Model.Status;

namespace Plait.Cli.Metrics;

/// <summary>The metrics of the links where multicast enters and leaves BIER.</summary>
internal static class EdgeMetrics
{
    public static async Task WriteAsync(SubdomainStatus[] all, MetricsText text)
    {
        Rows<SubdomainStatus> edges = text.Bound("bier-links", all.Where(row => row.Role is not null), (labels, row) =>
            labels.Label("subdomain", row.Subdomain).Label("bitstring_length", row.BitstringLength)
        );
        await text.Gauge("plait_bier_forwarder", "1 while this edge is its link's forwarder.", edges, row =>
            row.Role == EdgeRole.Forwarder ? 1 : 0
        );
    }
}
