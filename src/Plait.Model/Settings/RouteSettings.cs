using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>A static route of one VRF.</summary>
internal readonly record struct RouteSettings
{
    // A Prefix is padded to 48 bytes, and a file may have a million routes.
    private readonly ulong _upperBits;
    private readonly ulong _lowerBits;
    private readonly byte _length;
    private readonly bool _isV6;

    public RouteSettings(Prefix prefix, ViaGroupId via)
    {
        _upperBits = (ulong)(prefix.Address.Bits >> 64);
        _lowerBits = (ulong)prefix.Address.Bits;
        _length = (byte)prefix.Length;
        _isV6 = prefix.Address.IsV6;
        Via = via;
    }

    public Prefix Prefix => new(new Address(new UInt128(_upperBits, _lowerBits), _isV6), _length);

    public ViaGroupId Via { get; }

    /// <summary>Orders routes by their prefixes: IPv4 first, then by address, then by length.</summary>
    public static int ComparePrefixes(RouteSettings x, RouteSettings y) =>
        (x._isV6, x._upperBits, x._lowerBits, x._length).CompareTo((y._isV6, y._upperBits, y._lowerBits, y._length));
}
