using Plait.Model.Settings;

namespace Plait.Bgp.Messages;

/// <summary>A byte of type, a byte of subtype, and a value with the forms of a route distinguisher (RFC 4360).</summary>
internal static class ExtendedCommunity
{
    public const byte RouteTarget = 2;
    public const byte RouteOrigin = 3;

    public static ulong Of(byte subtype, RouteDistinguisher id) =>
        ((ulong)id.Type << 56) | ((ulong)subtype << 48) | id.Value;

    /// <summary>Null for a community of another kind. Both forms of one AS and number give the same value.</summary>
    public static RouteDistinguisher? Read(ulong community, byte subtype)
    {
        byte type = (byte)(community >> 56);
        if (type > RouteDistinguisher.FourByteAsType || (byte)(community >> 48) != subtype)
            return null;

        var id = new RouteDistinguisher(type, community);
        return id.HasPaddedAs ? RouteDistinguisher.OfTwoByteAs((ushort)id.Administrator, id.AssignedNumber) : id;
    }
}
