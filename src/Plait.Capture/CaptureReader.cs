using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture;

/// <summary>
/// Reads the packets of a capture in turn, in constant memory. What it cannot read is a <see cref="CaptureException"/>.
/// </summary>
/// <remarks>
/// This is the place to start reading Plait.Capture. <see cref="Open"/> picks <see cref="PcapReader"/> or
/// <see cref="PcapngReader"/>, which give one <see cref="CapturedPacket"/> at a time. <see cref="Layers.Dissection"/>
/// finds a packet's headers, for <c>plait decode</c> and <c>plait trace</c>. <see cref="Audit.Auditor"/> checks them
/// against the RFCs, for <c>plait audit</c>. <see cref="PcapngWriter"/> writes the files of <c>plait capture</c>.
/// </remarks>
internal abstract class CaptureReader(CaptureInput input) : IDisposable
{
    protected CaptureInput Input { get; } = input;

    protected bool IsBigEndian { get; set; }

    /// <summary>The number of the last packet read.</summary>
    protected long Number { get; set; }

    /// <summary>Tells the format by the first bytes, never by a name.</summary>
    /// <inheritdoc cref="CaptureInput(Stream, Action)" path="/param"/>
    public static CaptureReader Open(Stream stream, Action? beforeRead = null)
    {
        var input = new CaptureInput(stream, beforeRead);
        try
        {
            return input.Peek(4) switch
            {
                [0x0a, 0x0d, 0x0d, 0x0a] => new PcapngReader(input),
                [0xa1, 0xb2, _, _] or [_, _, 0xb2, 0xa1] => new PcapReader(input),
                [] => throw new CaptureException("it is empty"),
                [0x28, 0xb5, 0x2f, 0xfd] => throw Compressed("zstd"),
                [0x04, 0x22, 0x4d, 0x18] => throw Compressed("lz4"),
                [0xfd, 0x37, 0x7a, 0x58] => throw Compressed("xz"),
                [0x42, 0x5a, 0x68, _] => throw Compressed("bzip2"),
                var start => throw NotACapture(start),
            };
        }
        catch (CaptureException e)
        {
            // Without a whole header there is nothing to read on from, so this never counts as merely cut short.
            input.Dispose();
            throw new CaptureException(e.Message);
        }

        static CaptureException Compressed(string tool) =>
            new($"it is compressed with {tool}; pipe it in with '{tool} -dc', and give - as the file");
    }

    /// <summary>False at the end.</summary>
    public abstract bool TryRead(out CapturedPacket packet);

    public void Dispose() => Input.Dispose();

    protected static CaptureException NotACapture(ReadOnlySpan<byte> start) =>
        new($"it is not a pcap or pcapng capture: it starts with the bytes {Convert.ToHexStringLower(start)}");

    /// <summary>Some writers leave the length on the wire at 0.</summary>
    protected static int WireLength(uint claimed, int captured) => (int)Math.Clamp(claimed, captured, 1 << 30);

    protected ushort UInt16(ReadOnlySpan<byte> bytes) =>
        IsBigEndian ? ReadUInt16BigEndian(bytes) : ReadUInt16LittleEndian(bytes);

    protected uint UInt32(ReadOnlySpan<byte> bytes) =>
        IsBigEndian ? ReadUInt32BigEndian(bytes) : ReadUInt32LittleEndian(bytes);

    /// <summary>The next bytes, which have to be there.</summary>
    protected ReadOnlySpan<byte> Expect(int count)
    {
        ReadOnlySpan<byte> bytes = Input.Peek(count);
        return bytes.Length == count ? bytes : throw CutShort(Input.Offset);
    }

    protected CaptureException CutShort(long offset) =>
        new(
            offset == 0 ? "it is cut short in its header" : $"it is cut short in the record at byte {offset}, {Place}",
            isCutShort: true
        );

    protected CaptureException Damaged(string cause) => new($"it is damaged at byte {Input.Offset}, {Place}: {cause}");

    private string Place => Number == 0 ? "before the first packet" : $"after packet {Number}";
}
