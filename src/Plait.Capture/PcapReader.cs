namespace Plait.Capture;

/// <summary>The classic format: a file header, then a record header before each packet.</summary>
internal sealed class PcapReader : CaptureReader
{
    private const int FileHeaderSize = 24,
        UsualSnapLength = 262_144;
    private const uint Microseconds = 0xa1b2c3d4,
        Nanoseconds = 0xa1b23c4d,
        Modified = 0xa1b2cd34;

    private readonly int _recordHeaderSize,
        _nanosecondsPerTick,
        _longestPacket;
    private readonly LinkHeader _link;

    public PcapReader(CaptureInput input)
        : base(input)
    {
        ReadOnlySpan<byte> header = Expect(FileHeaderSize);
        IsBigEndian = header[0] == 0xa1;
        (_recordHeaderSize, _nanosecondsPerTick) = UInt32(header) switch
        {
            Microseconds => (16, 1000),
            Nanoseconds => (16, 1),
            Modified => (24, 1000),
            _ => throw NotACapture(header[..4]),
        };
        if (UInt16(header[4..]) != 2)
            throw new CaptureException($"it is pcap version {UInt16(header[4..])}, and only version 2 is known");

        // Some writers give a snap length that they do not keep to. Far beyond it, a length is damage and not a file
        // cut short.
        _longestPacket = (int)
            Math.Clamp(UInt32(header[16..]), UsualSnapLength, CaptureInput.MaxPeek - _recordHeaderSize);

        // The high half tells of a frame check sequence, which the lengths in the packet leave out anyway.
        _link = (LinkHeader)(ushort)UInt32(header[20..]);
        Input.TrySkip(FileHeaderSize);
    }

    public override bool TryRead(out CapturedPacket packet)
    {
        packet = default;
        if (Input.Peek(1).IsEmpty)
            return false;

        ReadOnlySpan<byte> record = Expect(_recordHeaderSize);
        if (UInt32(record) is Microseconds or Nanoseconds && UInt16(record[4..]) == 2 && UInt32(record[8..]) == 0)
            throw Damaged("another pcap file starts here; join files with mergecap, not cat");
        uint captured = UInt32(record[8..]);
        if (captured > _longestPacket)
            throw Damaged($"a packet claims {captured} bytes, and the limit is {_longestPacket}");

        record = Expect(_recordHeaderSize + (int)captured);
        Input.TrySkip(record.Length);
        packet = new CapturedPacket
        {
            Number = ++Number,
            Link = _link,
            Bytes = record[_recordHeaderSize..],
            Length = WireLength(UInt32(record[12..]), (int)captured),
            Time = UInt32(record) * 1_000_000_000L + (long)UInt32(record[4..]) * _nanosecondsPerTick,
        };
        return true;
    }
}
