using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Cli.Diagnosis;

/// <summary>
/// Finds what keeps the host from passing an interface's traffic on. Its device may not have been made yet.
/// </summary>
internal sealed class InterfaceChecks(
    InterfaceSettings settings,
    IEnumerable<Prefix> destinations,
    HostNetwork host,
    bool hasSibling
)
{
    private readonly string _named = $"interface {UserText.Quote(settings.Name)}";

    // Whether each IP version in use is IPv6. With no prefix to tell by, it is IPv4.
    private readonly bool[] _families =
    [
        .. settings
            .Addresses.Concat(destinations)
            .Select(prefix => prefix.Address.IsV6)
            .Distinct()
            .Order()
            .DefaultIfEmpty(),
    ];

    public IEnumerable<Finding> Run()
    {
        // A tun or tap is there only while the node runs.
        bool shouldExist = settings.Type == InterfaceType.Ethernet || host.Find(settings.Device) is not null;
        if (shouldExist && host.CheckLink(settings.Device, _named) is { } down)
            yield return down;
        if (settings.Bridge is { } bridge && host.Find(bridge) is not { IsEnabled: true })
            yield return LacksBridge(bridge);
        if (settings.CarriesFrames)
            yield break;

        if (_families.Contains(false) && CheckReversePath() is { } filtered)
            yield return filtered;

        // With no other link, there is nobody to forward for.
        if (!hasSibling && !host.Links.Values.Any(IsOtherLink))
            yield break;
        foreach (Finding off in _families.Select(CheckForwarding).OfType<Finding>())
            yield return off;
    }

    private bool IsOtherLink(Link link) =>
        link.IsUp && link.Index != HostNetwork.Loopback && link.Name != settings.Device;

    private Finding LacksBridge(string bridge) =>
        host.Find(bridge) is null
            ? new(
                Check.Link,
                $"{_named} needs the bridge {bridge}, which does not exist",
                host.Fix(Shell.Command("ip", "link", "add", "name", bridge, "up", "type", "bridge"))
            )
            : new(
                Check.Link,
                $"{_named} needs the bridge {bridge}, which is down",
                host.Fix(Shell.Command("ip", "link", "set", "dev", bridge, "up"))
            );

    private Finding? CheckReversePath()
    {
        // Loose is what distributions set. It harms an interface with no address only where no route leads back.
        bool hasAddress =
            settings.Addresses.Any(prefix => !prefix.Address.IsV6) || host.Driver.HasIpv4Address(settings.Device);
        bool routesBack = destinations.Any(prefix => prefix.Address is { IsV6: false, IsMulticast: false });
        if (!ReversePathFilter.IsStrict(settings.Device, hasAddress || routesBack))
            return null;

        // The device is made anew at each start, from the default.
        return new(
            Check.ReversePath,
            $"the reverse-path filter drops what {_named} delivers from any source that is not routed back into it, "
                + "as with one-way traffic and the errors of transit nodes",
            host.LoosenFilters(hasAddress, "default", settings.Device)
        );
    }

    private Finding? CheckForwarding(bool v6)
    {
        // IPv4 asks the device that a packet came in by. Switching it on for the host sets every device's too.
        string[] switches = v6
            ? ["net/ipv6/conf/all/forwarding"]
            : ["net/ipv4/ip_forward", $"net/ipv4/conf/{settings.Device}/forwarding"];
        if (switches.FirstOrDefault(path => Sysctl.Read(path) == 0) is not { } off)
            return null;

        string family = v6 ? "IPv6" : "IPv4";
        string warning = v6 ? "; a host that forwards heeds router advertisements only where accept_ra is 2" : "";
        return new(
            Check.Forwarding,
            $"{family} forwarding is off, so {_named} serves this host alone, and none behind it{warning}",
            host.Fix(Shell.Sysctl(off, 1))
        );
    }
}
