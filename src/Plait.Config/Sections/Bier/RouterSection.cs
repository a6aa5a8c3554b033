using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bier;

/// <summary>Reads one subdomain's <c>prefix</c> and <c>routers</c>.</summary>
internal sealed class RouterSection(Section subdomain, BfrIds ids)
{
    public static readonly Keys Keys = new("a BIER router", ["bfr-id", "prefix"]);

    private readonly Dictionary<Address, Value> _prefixes = [];
    private readonly Dictionary<int, Value> _bfrIds = [];

    public SubdomainSettings Read(SubdomainSettings settings)
    {
        BierRouterSettings[] routers =
        [
            .. Section.ReadEach(subdomain["routers"], Keys).Select(ReadRouter).OfType<BierRouterSettings>(),
        ];
        if (subdomain["routers"] is { } list && !list.EachItem().Any())
            list.Error("routers is empty; add, say, '{bfr-id: 1, prefix: 198.18.9.1}' for each edge");

        BierRouterSettings? own = Array.Find(routers, router => router.BfrId is { } id && id == settings.BfrId);
        Address? prefix = ReadPrefix(subdomain["prefix"]) ?? own?.Prefix;
        if (own is not null && own.Prefix != prefix)
            subdomain["prefix"]
                ?.Error($"'routers' gives the BFR-id {own.BfrId} the prefix {own.Prefix}; correct one of the two");
        else if (Array.Find(routers, router => router.Prefix == prefix) is { } alike && alike.BfrId != settings.BfrId)
            _prefixes[alike.Prefix].Error("this is the router's own prefix, with another BFR-id than its own");
        return settings with { Prefix = prefix, Routers = [.. routers] };
    }

    /// <summary>Where the list has this prefix.</summary>
    public Value PlaceOf(Address prefix) => _prefixes[prefix];

    // Routing protocols write a router's address as a host route, so that is taken too.
    private static Address? ReadPrefix(Value? value)
    {
        if (value is not { } given || given.AddressAndLength() is not { } prefix)
            return null;
        return prefix is { IsHost: true, Address: { IsUnicast: true, IsV4Mapped: false, IsV6LinkLocal: false } }
            ? prefix.Address
            : given.Expected<Address?>("the address of one router that is not link-local, such as 198.18.9.1");
    }

    private static bool Claim<T>(Dictionary<T, Value> taken, T what, Value at)
        where T : notnull
    {
        if (taken.TryAdd(what, at))
            return true;
        at.Error($"the same {at.Key} is on {at.LineOf(taken[what].Place)}; each router needs its own");
        return false;
    }

    private BierRouterSettings? ReadRouter(Section section)
    {
        int? bfrId = ids.ReadOne(section["bfr-id"]);
        Value? given = section.Required("prefix", "198.18.9.1");
        if (ReadPrefix(given) is not { } prefix || !Claim(_prefixes, prefix, given!.Value))
            return null;
        if (section["bfr-id"] is { } at && (bfrId is not { } id || !Claim(_bfrIds, id, at)))
            return null;
        return new BierRouterSettings(prefix) { BfrId = bfrId };
    }
}
