using Plait.Model.Status;

namespace Plait.Cli.Metrics;

/// <summary>The metrics of the links where multicast enters and leaves BIER.</summary>
internal static class EdgeMetrics
{
    public static async Task WriteAsync(SubdomainStatus[] all, MetricsText text)
    {
        Rows<(SubdomainStatus Subdomain, EdgeLinkStatus Status)> links = text.Bound(
            "bier-links",
            all.SelectMany(
                subdomain => subdomain.Links ?? [],
                (subdomain, status) => (Subdomain: subdomain, Status: status)
            ),
            (labels, row) =>
                labels
                    .Label("subdomain", row.Subdomain.Subdomain)
                    .Label("bitstring_length", row.Subdomain.BitstringLength)
                    .Label("interface", row.Status.Interface)
        );
        await text.Gauge(
            "plait_bier_forwarder",
            "1 if this edge is the link's forwarder, and 0 if it is a standby.",
            links,
            row => row.Status.Role == EdgeRole.Forwarder ? 1 : 0
        );
    }
}
