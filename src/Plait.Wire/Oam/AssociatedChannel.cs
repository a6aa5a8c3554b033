using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire.Oam;

/// <summary>What follows an associated channel header (RFC 5586 section 2.1, RFC 6374 section 9.1).</summary>
internal enum ChannelType : ushort
{
    DirectLoss = 0x000a,
    InferredLoss = 0x000b,
    InferredLossAndDelay = 0x000e,
    Ipv4 = 0x0021,
    Ipv6 = 0x0057,
}

internal static class AssociatedChannel
{
    public const int HeaderSize = 4;

    private const byte Version0 = 0x10;

    public static ChannelType OfIp(bool v6) => v6 ? ChannelType.Ipv6 : ChannelType.Ipv4;

    /// <summary>Null if this is no such header. DetNet's longer one starts alike.</summary>
    public static ChannelType? Read(ReadOnlySpan<byte> bytes) =>
        bytes is [Version0, _, _, _, ..] ? (ChannelType)ReadUInt16BigEndian(bytes[2..]) : null;

    public static void Write(Span<byte> bytes, ChannelType type, byte sequence = 0) =>
        WriteUInt32BigEndian(bytes, (uint)((Version0 << 24) | (sequence << 16) | (int)type));
}
