using System.Collections.Immutable;
using System.Text;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

/// <summary>Reads <c>reflectors</c> and <c>peers</c>.</summary>
internal sealed class PeerSection(string configFile, uint ownAs, Address[] locals, Address[] nextHops)
{
    public static readonly Keys ReflectorKeys = new("a reflector", ["address", "port", "password-file"]);
    public static readonly Keys PeerKeys = new("a peer", ["address", "as", "port", "password-file", "encapsulation"]);

    private const int MaxReflectors = 16;

    // The filter that turns strangers away must fit a socket's memory for options, which may be as little as 20 KB.
    private const int MaxPeers = 128;

    private readonly List<BgpPeer> _all = [];

    public ImmutableArray<BgpPeer> ReadReflectors(Value? list) => Read(list, MaxReflectors, areReflectors: true);

    public ImmutableArray<BgpPeer> ReadPeers(Value? list) => Read(list, MaxPeers, areReflectors: false);

    // A peer that connects is known by its address alone.
    private static bool AreAlike(BgpPeer first, BgpPeer other) =>
        first.Address == other.Address && (first.Port == other.Port || !first.IsReflector || !other.IsReflector);

    private ImmutableArray<BgpPeer> Read(Value? list, int most, bool areReflectors)
    {
        if (list is not { } given)
            return [];

        Value[] items = given.Items();
        if (items.Length == 0 || items.Length > most)
            given.Error($"{given.Key} must list from 1 to {most}");
        foreach (Value item in items.Take(most))
        {
            if (Read(item, areReflectors) is not { } peer)
                continue;
            Check(item, peer);
            _all.Add(peer);
        }

        return [.. _all.Where(peer => peer.IsReflector == areReflectors)];
    }

    /// <summary>Reads a bare address, or a mapping.</summary>
    private BgpPeer? Read(Value item, bool isReflector)
    {
        if (item.Text is not null)
            return TunnelSection.ReadLocal(item) is { } bare ? new(bare, ownAs) { IsReflector = isReflector } : null;
        if (Section.Read(item, isReflector ? ReflectorKeys : PeerKeys) is not { } section)
            return null;
        if (TunnelSection.ReadLocal(section.Required("address", "198.18.0.254")) is not { } address)
            return null;

        var peer = new BgpPeer(address, ownAs)
        {
            Port = section["port"]?.Port() ?? BgpPeer.BgpPort,
            Password = ReadPassword(section["password-file"]),
            IsReflector = isReflector,
        };
        if (isReflector)
            return peer;

        uint system = section["as"] is { } given ? AsNumber.Read(given) : ownAs;
        return peer with { As = system, PassesEncapsulation = section["encapsulation"]?.Boolean() ?? system == ownAs };
    }

    private void Check(Value item, BgpPeer peer)
    {
        Address address = peer.Address;
        if (locals.Length > 0 && locals.All(local => local.IsV6 != address.IsV6))
            item.Error($"this {peer.Role} is {address.Family}, and local has no such address; add one to it");
        else if (_all.Exists(other => AreAlike(other, peer)))
            item.Error($"the {peer.Role} {peer} is repeated; list it once");
        else if (!peer.IsReflector && locals.Concat(nextHops).Contains(address))
            item.Error($"{address} is this node's own address; list only the other nodes");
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
}
