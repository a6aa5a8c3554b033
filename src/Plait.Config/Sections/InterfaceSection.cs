using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

internal sealed class InterfaceSection(string configFile, ReachesSection reaches)
{
    public static readonly Keys Keys = new(
        "an interface",
        [
            "addresses",
            "type",
            "mtu",
            "install-routes",
            "netns",
            "device",
            "vlan",
            "mpls",
            "clamp-mss",
            "mac",
            "bridge",
            "split-horizon",
            "reaches",
            "weight",
        ]
    );

    public const int MaxVlan = 4094;

    private const int MaxWeight = 100;

    private readonly Dictionary<(string? Netns, string Device, int Vlan), string> _devices = [];

    /// <summary>Finds an interface that is to carry frames, or else IP packets.</summary>
    public static Entry<InterfaceSettings>? Find(Named<InterfaceSettings> interfaces, Value? name, bool forFrames)
    {
        Entry<InterfaceSettings>? entry = interfaces.Find(name);
        if (entry?.Settings is not { } found || found.CarriesFrames == forFrames)
            return entry;

        string fault = forFrames
            ? "carries no frames; name one of type tap or ethernet"
            : "carries frames, and IP is routed through tun only; name one of type tun";
        name?.Error($"the interface {UserText.Quote(found.Name)} {fault}");
        return null;
    }

    public InterfaceSettings? Read(Value name, Value body)
    {
        int errors = name.Diagnostics.ErrorCount;
        if (Section.Read(body, Keys) is not { } section)
            return null;

        InterfaceType type = section["type"]?.Choice(InterfaceType.Tun, InterfaceType.Tap, InterfaceType.Ethernet)
            ?? InterfaceType.Tun;
        bool typeIsSure = name.Diagnostics.ErrorCount == errors;
        Value? Only(string key, bool applies, string types)
        {
            if (!applies && typeIsSure && section[key] is { } value && value.AsBoolean() != false)
                value.Error($"{key} is for interfaces of type {types}; set the type, or remove this key");
            return section[key];
        }

        string? device = (Only("device", type == InterfaceType.Ethernet, "ethernet") ?? name).DeviceName();
        List<Prefix> addresses = ReadAddresses(section["addresses"]);
        string? title = section.Has("device") ? name.Name() : device;
        int minMtu = IpPacket.MinMtu(addresses.Any(prefix => prefix.Address.IsV6));
        int maxMtu = IpPacket.MaxSize - (type == InterfaceType.Tun ? 0 : EthernetFrame.HeaderSize);
        var settings = new InterfaceSettings(title ?? "", type, [.. addresses])
        {
            Device = device ?? "",
            Mtu = section["mtu"]?.Integer(minMtu, maxMtu),
            InstallRoutes = section["install-routes"]?.Boolean() ?? true,
            Weight = section["weight"]?.Integer(1, MaxWeight) ?? 1,
            Netns = ReadNetns(section["netns"]),
            Vlan = Only("vlan", type == InterfaceType.Ethernet, "ethernet")?.Integer(1, MaxVlan) ?? 0,
            Mpls = Only("mpls", type != InterfaceType.Tun, "tap or ethernet")?.Boolean() ?? false,
            ClampMss = Only("clamp-mss", type == InterfaceType.Tun, "tun")?.Boolean() ?? true,
            Mac = ReadMac(Only("mac", type == InterfaceType.Tap, "tap")),
            Bridge = Only("bridge", type == InterfaceType.Tap, "tap")?.DeviceName(),
            SplitHorizon = section["split-horizon"]?.Boolean() ?? true,
        };

        if (Only("reaches", type == InterfaceType.Tun, "tun") is { } targets)
            reaches.Add(settings.Name, targets);
        CheckCombinations(section, settings);
        if (name.Diagnostics.ErrorCount > errors)
            return null;

        var place = (settings.Netns, settings.Device, settings.Vlan);
        if (!_devices.TryAdd(place, settings.Name))
            name.Error(
                $"the interface {UserText.Quote(_devices[place])} has the same device; "
                    + "give one of them another device, or a vlan"
            );
        return settings;
    }

    private static void CheckCombinations(Section section, InterfaceSettings settings)
    {
        if (!section.Has("bridge") && !section.HasRefusedKey)
            section["split-horizon"]
                ?.Error("split-horizon is for a tap in a bridge; add 'bridge: NAME', or remove this key");
        if (settings.Bridge == settings.Device)
            section["bridge"]?.Error("a tap cannot be its own bridge; name the bridge that it is to be a port of");
        if (settings.Vlan != 0 && !settings.Addresses.IsEmpty)
            section["addresses"]?.Error("the kernel has no device for this VLAN to put addresses on; remove them");
    }

    private static MacAddress? ReadMac(Value? value)
    {
        if (value is not { } given)
            return null;
        return MacAddress.Parse(given.Text) is { IsUnicast: true } mac
            ? mac
            : given.Expected<MacAddress?>("the MAC address of one station, such as 02:00:5e:00:53:01");
    }

    private string? ReadNetns(Value? value) =>
        value?.Name() switch
        {
            "." or ".." => value.Value.Expected<string>(
                "a name as 'ip netns list' shows it, or the path of a namespace's file"
            ),
            { } path when path.Contains('/') => NodeSection.ReadPath(value, configFile),
            var name => name,
        };

    private static List<Prefix> ReadAddresses(Value? list)
    {
        List<Prefix> addresses = [];
        HashSet<Address> seen = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (item.AddressAndLength() is not { } prefix)
                continue;
            if (!prefix.Address.IsUnicast)
                item.Expected<string>("addresses of single hosts");
            else if (!seen.Add(prefix.Address))
                item.Error($"the address {prefix.Address} is repeated; list it once");
            addresses.Add(prefix);
        }

        return addresses;
    }
}
