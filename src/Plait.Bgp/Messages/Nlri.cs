using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Bgp.Messages;

/// <summary>
/// A VPN route's name and its label (RFC 4364 section 4.3.4, RFC 8277 section 2.2), or a plain unicast route's prefix.
/// </summary>
/// <param name="Rd">The route distinguisher.</param>
/// <param name="Prefix">The customer's prefix.</param>
/// <param name="Label">The first label.</param>
/// <param name="HasStack">
/// Whether more labels follow, or may. Plait offers to take one only, but reflectors pass on more.
/// </param>
internal readonly record struct Nlri(RouteDistinguisher Rd, Prefix Prefix, uint Label, bool HasStack = false)
{
    public const int RdSize = 8;

    /// <summary>The most that one of the node's own takes.</summary>
    public const int MaxSize = 1 + LabelSize + RdSize + 16;

    private const int LabelSize = 3;
    private const int LastRdType = 2;
    private const uint BottomOfStack = 1;
    private const uint WithdrawnLabelField = 0x800000;

    /// <summary>Whether a list of routes can be read to its end.</summary>
    public static bool AreSound(ReadOnlySpan<byte> list, Family family)
    {
        bool v6 = family.IsV6;
        for (; !list.IsEmpty; list = list[Size(list)..])
        {
            if (Size(list) > list.Length)
                return false;
            bool fits = family.IsVpn
                ? Fits(list, labels: 1, v6) || Fits(list, StackDepth(list), v6)
                : list[0] <= Address.Any(v6).BitCount;
            if (!fits)
                return false;
        }

        return true;
    }

    /// <summary>Takes the first route of a sound list.</summary>
    public static Nlri Take(ref ReadOnlySpan<byte> list, Family family)
    {
        ReadOnlySpan<byte> route = list[..Size(list)];
        list = list[route.Length..];
        bool v6 = family.IsV6;
        if (!family.IsVpn)
            return new Nlri(RouteDistinguisher.None, ReadPrefix(route[1..], route[0], v6), LearnedHop.NoLabel);

        int depth = StackDepth(route);
        if (depth == 1 || !Fits(route, depth, v6))
            return Read(route, labels: 1, v6);
        if (!Fits(route, labels: 1, v6))
            return Read(route, depth, v6) with { HasStack = true };

        // A lone label may have its S bit clear, so both readings fit. The one that makes sense is meant.
        bool mayBeLone = HasKnownRd(route, labels: 1);
        bool mayBeStack = HasKnownRd(route, depth) && Labels.IsSendable(LabelField(route, depth - 1) >> 4);
        if (mayBeStack && !mayBeLone)
            return Read(route, depth, v6) with { HasStack = true };
        return Read(route, labels: 1, v6) with { HasStack = mayBeStack || !mayBeLone };
    }

    public void WriteTo(List<byte> list, bool withdraws)
    {
        bool isVpn = Rd != RouteDistinguisher.None;
        Span<byte> field = stackalloc byte[16];
        list.Add((byte)((isVpn ? 8 * (LabelSize + RdSize) : 0) + Prefix.Length));
        if (isVpn)
        {
            WriteUInt32BigEndian(field, withdraws ? WithdrawnLabelField : (Label << 4) | BottomOfStack);
            WriteUInt64BigEndian(field[sizeof(uint)..], Rd.Bits);
            list.AddRange(field.Slice(1, LabelSize + RdSize));
        }

        Prefix.Address.Write(field);
        list.AddRange(field[..((Prefix.Length + 7) / 8)]);
    }

    private static int Size(ReadOnlySpan<byte> route) => 1 + (route[0] + 7) / 8;

    private static int RdOffset(int labels) => 1 + labels * LabelSize;

    private static int PrefixLength(ReadOnlySpan<byte> route, int labels) =>
        route[0] - 8 * (labels * LabelSize + RdSize);

    private static uint LabelField(ReadOnlySpan<byte> route, int index) =>
        ReadUInt32BigEndian(route[RdOffset(index)..]) >> 8;

    private static bool HasKnownRd(ReadOnlySpan<byte> route, int labels) =>
        ReadUInt16BigEndian(route[RdOffset(labels)..]) <= LastRdType;

    private static bool Fits(ReadOnlySpan<byte> route, int labels, bool v6)
    {
        int length = PrefixLength(route, labels);
        return length >= 0 && length <= (v6 ? 128 : 32);
    }

    /// <summary>How many labels there are up to the first S bit; 1 if none has that.</summary>
    private static int StackDepth(ReadOnlySpan<byte> route)
    {
        for (int labels = 1; PrefixLength(route, labels) >= 0; labels++)
        {
            if ((LabelField(route, labels - 1) & BottomOfStack) != 0)
                return labels;
        }

        return 1;
    }

    private static Nlri Read(ReadOnlySpan<byte> route, int labels, bool v6)
    {
        Prefix prefix = ReadPrefix(route[(RdOffset(labels) + RdSize)..], PrefixLength(route, labels), v6);
        var rd = new RouteDistinguisher(ReadUInt64BigEndian(route[RdOffset(labels)..]));
        return new Nlri(rd, prefix, LabelField(route, 0) >> 4);
    }

    private static Prefix ReadPrefix(ReadOnlySpan<byte> bytes, int length, bool v6)
    {
        Span<byte> address = stackalloc byte[v6 ? 16 : 4];
        address.Clear();
        bytes.CopyTo(address);
        return new Prefix(Address.Read(address), length).Network;
    }
}
