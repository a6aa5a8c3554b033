namespace Plait.Wire;

/// <summary>
/// What follows an S-label: the control word of data (RFC 8964 section 4.2.1), or the channel header of OAM (RFC 9546
/// section 3.1).
/// </summary>
internal readonly record struct DetNetHeader(bool IsOam, uint Sequence)
{
    public const int ChannelHeaderSize = 8,
        OamSequenceBits = 8;

    /// <summary>
    /// Fails for another first nibble, another version of the channel header, or a control word with nothing after it.
    /// </summary>
    public static bool TryParse(ReadOnlySpan<byte> bytes, out DetNetHeader header)
    {
        const byte ChannelVersion0 = 0x10;
        if (bytes.Length > DetNetControlWord.Size && DetNetControlWord.TryParse(bytes, out DetNetControlWord word))
        {
            header = new DetNetHeader(IsOam: false, word.Sequence);
            return true;
        }

        bool isOam = bytes.Length >= ChannelHeaderSize && bytes[0] == ChannelVersion0;
        header = isOam ? new DetNetHeader(IsOam: true, Sequence: bytes[1]) : default;
        return isOam;
    }
}
