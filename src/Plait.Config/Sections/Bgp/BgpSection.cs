using System.Collections.Immutable;
using System.Text;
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

    // A receive-only tunnel for each prefix of 'accept'.
    private readonly List<TunnelSettings> _accepted = [];

    public BgpSettings? Read(Value? value, Func<Value?, ImmutableArray<VpnSettings>> readVpns)
    {
        if (value is not { } given || given.AsBoolean() == false || Section.Read(given, Keys) is not { } section)
            return null;

        Value? local = section.Required("local", "198.18.0.1");
        Address[] locals = ReadLocals(local);
        var bgp = new BgpSettings(
            ReadAs(section.Required("as", "65000")),
            ReadRouterId(
                locals is [] || locals.Any(one => !one.IsV6)
                    ? section["router-id"]
                    : section.Required("router-id", "198.18.0.1"),
                locals
            )
        );
        bgp = bgp with
        {
            Templates =
            [
                .. locals
                    .Select(address => tunnels.ReadTemplate(section["tunnel"], local!.Value, address))
                    .OfType<TunnelSettings>(),
            ],
            Reflectors = ReadReflectors(section.Required("reflectors", "[198.18.0.254]"), locals),
            Vpns = readVpns(
                section.Required("vpns", "[{interface: red, rd: '65000:1', import: '65000:1', export: '65000:1'}]")
            ),
            Underlay = [.. underlay],
            HoldTime = section["hold-time"] is { } hold ? ReadHoldTime(hold) : bgp.HoldTime,
            StaleTime = section["stale-time"] is { } stale ? Duration.Read(stale) ?? default : bgp.StaleTime,
            MaxRoutes = section["max-routes"]?.Integer(1, 100_000_000) ?? bgp.MaxRoutes,
            SendsEncapsulation = section["send-encapsulation"]?.Boolean() ?? true,
            UsesEncapsulation = section["use-encapsulation"]?.Boolean() ?? true,
        };
        foreach (Value item in section["accept"]?.Items() ?? [])
            Accept(item, bgp);
        return bgp;
    }

    /// <summary>Returns the file's tunnels, with what they take from <c>bgp.tunnel</c>, and those of <c>accept</c>.</summary>
    public TunnelSettings[] CompleteTunnels(Value? at, BgpSettings bgp, IReadOnlyList<TunnelSettings> written)
    {
        const string Reserved = BgpSettings.TunnelPrefix;
        if (written.FirstOrDefault(tunnel => tunnel.Name.StartsWith(Reserved, StringComparison.Ordinal)) is { } clash)
            at?.Error($"names that start with {Reserved} are for learned tunnels; rename the tunnel {UserText.Quote(clash.Name)}");

        return [.. written.Select(Complete), .. _accepted];

        TunnelSettings Complete(TunnelSettings tunnel) => StandIns.Complete(tunnel, key => tunnels.HasKey(tunnel, key), bgp);
    }

    private static Address[] ReadLocals(Value? list)
    {
        Address[] locals = [.. (list?.Items() ?? []).Select(item => TunnelSection.ReadLocal(item)).OfType<Address>()];
        if (list?.Items() is [] || locals.DistinctBy(one => one.IsV6).Count() < locals.Length)
            list?.Error("local must be one address, or one of each IP version");
        return [.. locals.DistinctBy(one => one.IsV6)];
    }

    // RFC 5396's dotted form is what some routers print.
    private static uint ReadAs(Value? value) =>
        value is not { } given ? 0
        : (
            given.Text?.Split('.') is [var high, var low]
            && ushort.TryParse(high, out ushort upper)
            && ushort.TryParse(low, out ushort lower)
                ? (upper * 65536L) + lower
                : given.AsInteger()
        )
            is { } number
                and > 0
                and < uint.MaxValue
                and not 23456
            ? (uint)number
        : given.Expected<uint>("an AS number from 1 to 4294967294, and not 23456");

    private static uint ReadRouterId(Value? value, Address[] locals) =>
        (value is null ? locals.FirstOrDefault(one => !one.IsV6) : value.Value.Address()) switch
        {
            { IsV6: false, IsAny: false } id => (uint)(id.Bits >> 96),
            null => 0,
            _ => value?.Expected<uint>("in the form of an IPv4 address, and not 0.0.0.0") ?? 0,
        };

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
            Section? section = item.Text is null ? Section.Read(item, ReflectorKeys) : null;
            if (
                TunnelSection.ReadLocal(item.Text is null ? section?.Required("address", "198.18.0.254") : item)
                is not { } address
            )
                continue;
            var reflector = new Reflector(
                address,
                section?["port"]?.Port() ?? Reflector.BgpPort,
                ReadPassword(section?["password-file"])
            );
            if (locals.Length > 0 && locals.All(one => one.IsV6 != address.IsV6))
                item.Error($"this reflector is {address.Family}, and local has no such address; add one to it");
            else if (all.Exists(other => (other.Address, other.Port) == (address, reflector.Port)))
                item.Error($"the reflector {reflector} is repeated; list it once");
            all.Add(reflector);
        }

        return [.. all];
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
            if (
                Encoding.UTF8.GetBytes(text) is { Length: > 0 and <= Password.MaxLength } bytes
                && !text.Any(char.IsControl)
            )
                return new Password(bytes);
            at.Error($"{UserText.Escape(path)} must hold one line of 1 to {Password.MaxLength} bytes");
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            at.Error(
                $"{UserText.Escape(path)} {(e is FileNotFoundException or DirectoryNotFoundException ? "does not exist; correct the path" : "cannot be read; it must be a file that this user may read")}"
            );
        }

        return null;
    }

    private void Accept(Value item, BgpSettings bgp)
    {
        if (item.Network() is not { } prefix || bgp.Templates.IsEmpty)
            return;
        if (bgp.Templates.FirstOrDefault(one => one.Local.IsV6 == prefix.Address.IsV6) is not { } template)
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
