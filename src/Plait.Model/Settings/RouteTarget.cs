namespace Plait.Model.Settings;

/// <summary>A route target (RFC 4360, RFC 5668), which has the same three forms as a route distinguisher.</summary>
internal readonly record struct RouteTarget(RouteDistinguisher Id)
{
    private const byte Subtype = 2;

    /// <summary>The extended community: a byte of type, a byte of subtype, and the value.</summary>
    public ulong Community => ((ulong)Id.Type << 56) | ((ulong)Subtype << 48) | Id.Value;

    /// <summary>
    /// The target in an extended community; null if that is none. Both forms of one AS and number give the same target.
    /// </summary>
    public static RouteTarget? FromCommunity(ulong community)
    {
        byte type = (byte)(community >> 56);
        byte subtype = (byte)(community >> 48);
        if (type > RouteDistinguisher.FourByteAsType || subtype != Subtype)
            return null;

        var id = new RouteDistinguisher(type, community);
        if (id.HasPaddedAs)
            id = RouteDistinguisher.OfTwoByteAs((ushort)id.Administrator, id.AssignedNumber);
        return new RouteTarget(id);
    }

    public override string ToString() => Id.ToString();
}
