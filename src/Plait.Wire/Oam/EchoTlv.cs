using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>A TLV or a sub-TLV of an echo message.</summary>
internal sealed record EchoTlv(ushort Type, byte[] Value)
{
    public const ushort FecStack = 1,
        OldMapping = 2,
        Pad = 3,
        Enterprise = 5,
        Errored = 9,
        ReplyTos = 10,
        Mapping = 20,
        FirstOptional = 32768;
    public const ushort NilFec = 16;

    /// <summary>Null if the lengths do not add up. The last may lack its padding.</summary>
    public static List<EchoTlv>? ReadAll(ReadOnlySpan<byte> bytes)
    {
        List<EchoTlv> all = [];
        while (!bytes.IsEmpty)
        {
            if (bytes.Length < 4 || ReadUInt16BigEndian(bytes[2..]) is var length && 4 + length > bytes.Length)
                return null;
            all.Add(new EchoTlv(ReadUInt16BigEndian(bytes), bytes.Slice(4, length).ToArray()));
            bytes = bytes[Math.Min(bytes.Length, 4 + ((length + 3) & ~3))..];
        }

        return all;
    }

    public byte[] ToBytes() =>
        [
            (byte)(Type >> 8),
            (byte)Type,
            (byte)(Value.Length >> 8),
            (byte)Value.Length,
            .. Value,
            .. new byte[-Value.Length & 3],
        ];

    /// <summary>
    /// For a sub-TLV of the FEC stack, the prefix or the RSVP end point that it names, if it names one (RFC 8029
    /// section 3.2).
    /// </summary>
    public Prefix? Fec() =>
        (Type, Value.Length) switch
        {
            (1 or 12 or 14, 5) or (2 or 13 or 15, 17) => PrefixAt(0),
            (6, 13) or (7, 25) => PrefixAt(8),
            (3, 20) => Prefix.Host(Address.Read(Value.AsSpan(0, 4))),
            (4, 56) => Prefix.Host(Address.Read(Value.AsSpan(0, 16))),
            _ => null,
        };

    private Prefix? PrefixAt(int start) =>
        Address.Read(Value.AsSpan(start..^1)) is var address && Value[^1] <= address.BitCount
            ? new Prefix(address, Value[^1])
            : null;
}
