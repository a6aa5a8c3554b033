using System.Collections.Immutable;
using System.Text;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

internal sealed class BgpSection(string configFile, TunnelSection tunnels, TunnelChecks checks, Prefix[] underlay)
{
    public static readonly Keys Keys = new(
        "bgp",
        [
            "as",
            "router-id",
            "local",
            "next-hop",
            "reflectors",
            "tunnel",
            "accept",
            "vpns",
            "hold-time",
            "stale-time",
            "max-routes",
            "send-encapsulation",
            "use-encapsulation",
        ]
    );

    public static readonly Keys ReflectorKeys = new("a reflector", ["address", "port", "password-file"]);

    private const int MaxReflectors = 16;
    private const int HighestRouteLimit = 100_000_000;

    // What stands for a four-byte AS number in a two-byte field (RFC 6793).
    private const uint AsTrans = 23456;

    // A receive-only tunnel for each prefix of 'accept'.
    private readonly List<TunnelSettings> _accepted = [];

    public BgpSettings? Read(Value? value, Func<Value?, ImmutableArray<VpnSettings>> readVpns)
    {
        if (value is not { } given || given.AsBoolean() == false || Section.Read(given, Keys) is not { } section)
            return null;

        Value? local = section.Required("local", "198.18.0.1");
        Address[] locals = ReadLocals(local);
        Address[] nextHops = ReadNextHops(section["next-hop"], locals);
        uint asNumber = ReadAs(section.Required("as", "65000"));
        bool hasOnlyIpv6 = locals is [{ IsV6: true }];
        Value? routerId = hasOnlyIpv6 ? section.Required("router-id", "198.18.0.1") : section["router-id"];
        var bgp = new BgpSettings(asNumber, ReadRouterId(routerId, nextHops));
        bgp = bgp with
        {
            Templates = [.. locals.Zip(nextHops, (address, nextHop) => tunnels.ReadTemplate(section["tunnel"], local!.Value, address) with { TranslatedLocal = nextHop == address ? null : nextHop })],
            Reflectors = ReadReflectors(section.Required("reflectors", "[198.18.0.254]"), locals),
            Vpns = readVpns(
                section.Required("vpns", "[{interface: red, rd: '65000:1', import: '65000:1', export: '65000:1'}]")
            ),
            Underlay = [.. underlay],
            HoldTime = section["hold-time"] is { } hold ? ReadHoldTime(hold) : bgp.HoldTime,
            StaleTime = section["stale-time"] is { } stale ? Duration.Read(stale) ?? default : bgp.StaleTime,
            MaxRoutes = section["max-routes"]?.Integer(1, HighestRouteLimit) ?? bgp.MaxRoutes,
            SendsEncapsulation = section["send-encapsulation"]?.Boolean() ?? true,
            UsesEncapsulation = section["use-encapsulation"]?.Boolean() ?? true,
        };
        foreach (Value item in section["accept"]?.Items() ?? [])
            Accept(item, bgp);
        return bgp;
    }

    /// <summary>
    /// Returns the file's tunnels, with what they take from <c>bgp.tunnel</c>, and those of <c>accept</c>.
    /// </summary>
    public TunnelSettings[] CompleteTunnels(Value? at, BgpSettings bgp, IReadOnlyList<TunnelSettings> written)
    {
        const string Reserved = BgpSettings.TunnelPrefix;
        if (written.FirstOrDefault(tunnel => tunnel.Name.StartsWith(Reserved, StringComparison.Ordinal)) is { } clash)
            at?.Error(
                $"names that start with {Reserved} are for learned tunnels; "
                    + $"rename the tunnel {UserText.Quote(clash.Name)}"
            );

        return [.. written.Select(Complete), .. _accepted];

        TunnelSettings Complete(TunnelSettings tunnel) =>
            StandIns.Complete(tunnel, key => tunnels.HasKey(tunnel, key), bgp) with
            {
                TranslatedLocal = bgp.Templates.FirstOrDefault(template => template.Local == tunnel.Local)?.TranslatedLocal,
            };
    }

    private static Address[] ReadLocals(Value? list)
    {
        Address[] locals = [.. (list?.Items() ?? []).Select(item => TunnelSection.ReadLocal(item)).OfType<Address>()];
        if (list?.Items() is [] || locals.DistinctBy(local => local.IsV6).Count() < locals.Length)
            list?.Error($"{list?.Key} must be one address, or one of each IP version");
        return [.. locals.DistinctBy(local => local.IsV6)];
    }

    /// <summary>Returns one for each local address, which stands for itself unless a NAT translates it.</summary>
    private static Address[] ReadNextHops(Value? list, Address[] locals)
    {
        Address[] given = list is null ? [] : ReadLocals(list);
        foreach (Address lone in given.Where(nextHop => locals.All(local => local.IsV6 != nextHop.IsV6)))
            list?.Error($"the next hop {lone} is {lone.Family}, and local has no such address; add one to it");
        return Array.ConvertAll(locals, local => given.FirstOrDefault(nextHop => nextHop.IsV6 == local.IsV6, local));
    }

    private static uint ReadAs(Value? value)
    {
        if (value is not { } given)
            return 0;
        long? number = ParseDottedAs(given.Text) ?? given.AsInteger();
        if (number is > 0 and < uint.MaxValue and not AsTrans)
            return (uint)number;
        return given.Expected<uint>("an AS number from 1 to 4294967294, and not 23456");
    }

    // RFC 5396's dotted form is what some routers print.
    private static long? ParseDottedAs(string? text)
    {
        if (text?.Split('.') is not [var high, var low])
            return null;
        if (!ushort.TryParse(high, out ushort upper) || !ushort.TryParse(low, out ushort lower))
            return null;
        return ((long)upper << 16) | lower;
    }

    private static uint ReadRouterId(Value? value, Address[] locals)
    {
        Address? id = value is { } given ? given.Address() : locals.FirstOrDefault(local => !local.IsV6);
        if (id is not { } address)
            return 0;
        if (address.IsV6 || address.IsAny)
            return value?.Expected<uint>("in the form of an IPv4 address, and not 0.0.0.0") ?? 0;
        return (uint)(address.Bits >> 96);
    }

    private static TimeSpan ReadHoldTime(Value value) =>
        Duration.Parse(value.Text) is { TotalSeconds: >= 3, Milliseconds: 0 } time
            ? time
            : value.Expected<TimeSpan>("whole seconds from 3s to 1h, with the unit");

    private ImmutableArray<Reflector> ReadReflectors(Value? list, Address[] locals)
    {
        List<Reflector> all = [];
        if (list?.Items().Length is 0 or > MaxReflectors)
            list?.Error($"reflectors must list from 1 to {MaxReflectors}");
        foreach (Value item in (list?.Items() ?? []).Take(MaxReflectors))
        {
            if (ReadReflector(item) is not { } reflector)
                continue;
            Address address = reflector.Address;
            if (locals.Length > 0 && locals.All(local => local.IsV6 != address.IsV6))
                item.Error($"this reflector is {address.Family}, and local has no such address; add one to it");
            else if (all.Exists(other => other.Address == address && other.Port == reflector.Port))
                item.Error($"the reflector {reflector} is repeated; list it once");
            all.Add(reflector);
        }

        return [.. all];
    }

    /// <summary>Reads a bare address, or a mapping.</summary>
    private Reflector? ReadReflector(Value item)
    {
        if (item.Text is not null)
            return TunnelSection.ReadLocal(item) is { } bare ? new Reflector(bare) : null;
        if (Section.Read(item, ReflectorKeys) is not { } section)
            return null;
        if (TunnelSection.ReadLocal(section.Required("address", "198.18.0.254")) is not { } address)
            return null;
        return new Reflector(
            address,
            section["port"]?.Port() ?? Reflector.BgpPort,
            ReadPassword(section["password-file"])
        );
    }

    private Password? ReadPassword(Value? value)
    {
        if (value is not { } at || NodeSection.ReadPath(at, configFile) is not { } path)
            return null;
        try
        {
            using StreamReader file = File.OpenText(path);
            DtlsSection.WarnIfShared(at, path, file);
            char[] start = new char[2 * Password.MaxLength];
            string text = new string(start, 0, file.ReadBlock(start)).TrimEnd('\r', '\n');
            byte[] bytes = Encoding.UTF8.GetBytes(text);
            if (bytes.Length is > 0 and <= Password.MaxLength && !text.Any(char.IsControl))
                return new Password(bytes);
            at.Error($"{UserText.Escape(path)} must hold one line of 1 to {Password.MaxLength} bytes");
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            at.Error($"{UserText.Escape(path)} {DtlsSection.WhyUnreadable(e)}");
        }

        return null;
    }

    private void Accept(Value item, BgpSettings bgp)
    {
        if (item.Network() is not { } prefix || bgp.Templates.IsEmpty)
            return;
        if (bgp.Templates.FirstOrDefault(usual => usual.Local.IsV6 == prefix.Address.IsV6) is not { } template)
        {
            item.Error($"this prefix is {prefix.Address.Family}, and local has no such address; add one to it");
            return;
        }

        TunnelSettings tunnel = template with
        {
            Name = BgpSettings.AcceptPrefix + prefix,
            Remote = prefix,
            Direction = Direction.Receive,
            Probe = null,
            Breaker = null,
        };
        checks.CheckAccepted(item, tunnel);
        _accepted.Add(tunnel);
    }
}
