using System.Buffers.Binary;

namespace Plait.Wire;

/// <summary>
/// What follows an S-label: the control word of data (RFC 8964 section 4.2.1), or the channel header of OAM (RFC 9546
/// section 3.1).
/// </summary>
internal readonly record struct DetNetHeader(bool IsOam, uint Sequence)
{
    public const int ControlWordSize = 4,
        ChannelHeaderSize = 8,
        OamSequenceBits = 8;

    /// <summary>
    /// Fails for another first nibble, another version of the channel header, or a control word with nothing after it.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out DetNetHeader header)
    {
        const byte ChannelVersion0 = 0x10;
        header = default;
        if (bytes.Length > ControlWordSize && bytes[0] >> 4 == 0)
            header = new DetNetHeader(false, BinaryPrimitives.ReadUInt32BigEndian(bytes));
        else if (bytes.Length >= ChannelHeaderSize && bytes[0] == ChannelVersion0)
            header = new DetNetHeader(true, bytes[1]);
        else
            return false;
        return true;
    }

    public static void WriteControlWord(Span<byte> bytes, uint sequence) =>
        BinaryPrimitives.WriteUInt32BigEndian(bytes, sequence);
}
