using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

internal sealed class RouteSection(Named<InterfaceSettings> interfaces, ViaSection vias)
{
    public static readonly Keys Keys = new("a route", ["interface", "prefix", "via", "replicate"]);

    private readonly Dictionary<(int Interface, Prefix Prefix), int> _lines = [];
    private readonly Dictionary<(string? Netns, Prefix Prefix), InterfaceSettings> _installers = [];
    private readonly Dictionary<string, InterfaceSettings> _learners = [];

    public List<RouteSetting> Read(Value? list)
    {
        List<RouteSetting> routes = [];
        foreach (Value item in list?.EachItem() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section)
                continue;

            int? ingress = section.Required("interface", "NAME") is { } name
                ? InterfaceSection.Find(interfaces, name, forFrames: false)
                : null;
            Prefix? prefix = section.Required("prefix", "198.19.2.0/24")?.Network();
            int? group = vias.Read(
                section,
                uncontrolled: prefix is { Address.IsMulticast: true } ? "multicast" : null,
                check: prefix is { Address.IsV6: true } ? vias.CheckIpv6 : null
            );
            if (group is null && !section.HasRefusedKey)
                section.Required("via", "{tunnel: NAME, labels: [200]}");
            if (ingress is null || prefix is null)
                continue;

            Value at = section["prefix"]!.Value;
            if (_lines.TryAdd((ingress.Value, prefix.Value), at.Place.Line))
                Install(at, ingress.Value, prefix.Value);
            else
                at.Error(
                    $"this interface has a route to {prefix} on line {_lines[(ingress.Value, prefix.Value)]}; to share flows, list several vias in one route"
                );
            routes.Add(new RouteSetting(ingress.Value, prefix.Value, group ?? 0));
        }

        return routes;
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
    public void Install(Value at, int ingress, Prefix prefix)
    {
        if (interfaces[ingress] is not { } settings)
            return;
        if (settings.Mtu < IpPacket.MinMtu(prefix.Address.IsV6))
            at.Error(
                $"IPv6 needs an mtu of {IpPacket.MinMtu(v6: true)} or more; raise that of the interface {UserText.Quote(settings.Name)}"
            );
        if (!TryInstall(settings, prefix))
        {
            string other = UserText.Quote(_installers[(settings.Netns, prefix)].Name);
            at.Error(
                $"the interface {other} installs {prefix} in the same namespace; give one of them a netns, or 'install-routes: false'"
            );
        }
    }
}
