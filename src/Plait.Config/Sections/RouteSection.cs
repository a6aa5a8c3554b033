using System.Collections.Immutable;
using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

internal sealed class RouteSection(Named<InterfaceSettings> interfaces, ViaSection vias, ViaGroupList.Builder groups)
{
    public static readonly Keys Keys = new("a route", ["interface", "prefix", "via", "replicate"]);

    private readonly Dictionary<string, List<RouteSettings>> _routes = [];
    private readonly Dictionary<(int Interface, Prefix Prefix), Place> _lines = [];
    private readonly Dictionary<(string? Netns, Prefix Prefix), InterfaceSettings> _installers = [];
    private readonly Dictionary<string, InterfaceSettings> _learners = [];

    /// <summary>Returns the routes by the name of their interface.</summary>
    public Dictionary<string, ImmutableArray<RouteSettings>> Read(Value? list)
    {
        foreach (Section section in Section.ReadEach(list, Keys))
            ReadRoute(section);
        return _routes.ToDictionary(vrf => vrf.Key, vrf => vrf.Value.ToImmutableArray());
    }

    /// <summary>Claims a prefix for the kernel to route into an interface, unless another interface has it.</summary>
    public bool TryInstall(InterfaceSettings settings, Prefix prefix) =>
        !settings.InstallRoutes
        || _installers.TryAdd((settings.Netns, prefix), settings)
        || _installers[(settings.Netns, prefix)] == settings;

    /// <summary>
    /// Notes that an interface installs whatever it learns, and returns any other that does so in its namespace.
    /// </summary>
    public InterfaceSettings? TryLearn(InterfaceSettings settings) =>
        _learners.TryAdd(settings.Netns ?? "", settings) ? null : _learners[settings.Netns ?? ""];

    /// <summary>Checks a prefix that the kernel is to route into an interface.</summary>
    public void Install(Value at, Entry<InterfaceSettings> ingress, Prefix prefix)
    {
        if (ingress.Settings is not { } settings)
            return;
        if (settings.Mtu < IpPacket.MinMtu(prefix.Address.IsV6))
            at.Error(
                $"IPv6 needs an mtu of {IpPacket.MinMtu(v6: true)} or more; "
                    + $"raise that of the interface {UserText.Quote(settings.Name)}"
            );
        if (!TryInstall(settings, prefix))
        {
            string other = UserText.Quote(_installers[(settings.Netns, prefix)].Name);
            at.Error(
                $"the interface {other} installs {prefix} in the same namespace; "
                    + "give one of them a netns, or 'install-routes: false'"
            );
        }
    }

    private void ReadRoute(Section section)
    {
        Entry<InterfaceSettings>? ingress = InterfaceSection.Find(
            interfaces,
            section.Required("interface", "NAME"),
            forFrames: false
        );
        Prefix? prefix = section.Required("prefix", "198.19.2.0/24")?.Network();
        ViaGroupSettings? group = vias.Read(
            section,
            uncontrolled: prefix is { Address.IsMulticast: true } ? "multicast" : null,
            check: prefix is { Address.IsV6: true } ? vias.CheckIpv6 : null
        );
        if (group is null && !section.HasRefusedKey)
            section.Required("via", "{tunnel: NAME, labels: [200]}");
        if (ingress is null || prefix is null)
            return;

        Claim(section["prefix"]!.Value, ingress, prefix.Value);
        if (group is null)
            return;
        if (!_routes.TryGetValue(ingress.Name, out List<RouteSettings>? routes))
            _routes[ingress.Name] = routes = [];
        routes.Add(new RouteSettings(prefix.Value, groups.Add(group)));
    }

    private void Claim(Value at, Entry<InterfaceSettings> ingress, Prefix prefix)
    {
        if (_lines.TryAdd((ingress.Index, prefix), at.Place))
            Install(at, ingress, prefix);
        else
            at.Error(
                $"this interface has a route to {prefix} on {at.LineOf(_lines[(ingress.Index, prefix)])}; "
                    + "to share flows, list several vias in one route"
            );
    }
}
