using Plait.Wire;

namespace Plait.Model.Settings;

/// <summary>
/// The 32-bit words that a <see cref="Condition"/> can test. An address takes four, left-aligned, and a MAC address
/// two.
/// </summary>
internal enum Field : byte
{
    Label,
    Tunnel,
    DestinationMac,
    SourceMac = DestinationMac + 2,
    Vlan = SourceMac + 2,
    Pcp,
    EtherType,
    IpVersion,
    Destination,
    Source = Destination + 4,
    Dscp = Source + 4,
    FlowLabel,

    // From here on, fragments and extension headers can hide the field.
    Protocol,
    DestinationPort,
    SourcePort,
    Spi,
    Count,
}

/// <summary>Holds while a field lies from <c>Low</c> to <c>High</c>.</summary>
internal readonly record struct Condition(Field Field, uint Low, uint High)
{
    public Condition(Field field, uint value)
        : this(field, value, value) { }

    public static IEnumerable<Condition> For(Field field, Prefix prefix)
    {
        yield return new Condition(Field.IpVersion, prefix.Address.IsV6 ? 6u : 4);
        for (int word = 0; word * 32 < prefix.Length; word++)
        {
            int shift = 96 - word * 32;
            yield return new Condition(
                field + (byte)word,
                (uint)(prefix.Address.Bits >> shift),
                (uint)((prefix.Address.Bits | ~Prefix.Mask(prefix.Length)) >> shift)
            );
        }
    }

    public static IEnumerable<Condition> For(Field field, MacAddress mac) =>
        [new(field, (uint)(mac.Bits >> 32)), new(field + 1, (uint)mac.Bits)];
}
