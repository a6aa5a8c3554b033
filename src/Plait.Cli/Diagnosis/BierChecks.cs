using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Cli.Diagnosis;

/// <summary>Checks that a router has its BFR-prefix, and that the running node reaches the other routers.</summary>
internal static class BierChecks
{
    public static IEnumerable<Finding> CheckPrefixes(NodeConfig config, HostNetwork host)
    {
        foreach (SubdomainSettings subdomain in config.Subdomains)
        {
            if (subdomain.Prefix is not { } prefix || host.Netlink.Lookup(prefix) is { IsLocal: true })
                continue;
            yield return new Finding(
                Check.Address,
                $"this host does not have {prefix}, which is its prefix in BIER subdomain {subdomain.Id}",
                Shell.Command("ip", "address", "add", $"{prefix}/{prefix.BitCount}", "dev", "lo")
            );
        }
    }

    public static IEnumerable<Finding> CheckRoutes(IEnumerable<SubdomainStatus> subdomains) =>
        subdomains
            .Where(subdomain => subdomain.Unreachable > 0)
            .Select(subdomain => new Finding(
                Check.Route,
                $"BIER subdomain {subdomain.Subdomain} cannot reach {subdomain.Unreachable} of its routers; "
                    + "'plait show bier' says which, and why",
                null
            ));
}
