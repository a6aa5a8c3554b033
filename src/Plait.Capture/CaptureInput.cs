using System.IO.Compression;

namespace Plait.Capture;

/// <summary>A bounded window on a stream that need not seek, with gzip undone.</summary>
internal sealed class CaptureInput : IDisposable
{
    /// <summary>
    /// The most that can be looked at in one piece. tcpdump and dumpcap keep 256 KiB of a packet at most.
    /// </summary>
    public const int MaxPeek = 4 << 20;

    // Small enough to be still in the cache when it is parsed.
    private const int ReadSize = 128 << 10;

    private readonly Action? _beforeRead;
    private readonly Stream _stream;
    private readonly Resumed? _compressed;
    private byte[] _buffer = [];
    private int _start,
        _end;

    /// <param name="stream">Stays the caller's to dispose of.</param>
    /// <param name="beforeRead">Called before each read, any of which may block.</param>
    public CaptureInput(Stream stream, Action? beforeRead)
    {
        _stream = stream;
        _beforeRead = beforeRead;
        if (!Peek(GzipMagic.Length).SequenceEqual(GzipMagic))
            return;

        _compressed = new Resumed(_buffer[.._end], stream);
        _stream = new GZipStream(_compressed, CompressionMode.Decompress);
        _end = 0;
    }

    /// <summary>How many bytes have been skipped, counted after decompression.</summary>
    public long Offset { get; private set; }

    private static ReadOnlySpan<byte> GzipMagic => [0x1f, 0x8b];

    /// <summary>The next bytes; fewer than asked for only at the end. Earlier spans become invalid.</summary>
    public ReadOnlySpan<byte> Peek(int count)
    {
        if (_end - _start < count)
            Fill(count);
        return _buffer.AsSpan(_start, Math.Min(count, _end - _start));
    }

    /// <summary>Fails if the stream ends first. Skipping what was peeked at leaves that span valid.</summary>
    public bool TrySkip(long count)
    {
        while (count > 0)
        {
            if (Peek(1).IsEmpty)
                return false;
            int step = (int)Math.Min(count, _end - _start);
            _start += step;
            Offset += step;
            count -= step;
        }

        return true;
    }

    public void Dispose()
    {
        if (_compressed is not null)
            _stream.Dispose();
    }

    private void Fill(int count)
    {
        _buffer.AsSpan(_start.._end).CopyTo(_buffer);
        _end -= _start;
        _start = 0;
        if (_buffer.Length < count + ReadSize)
            Array.Resize(ref _buffer, Math.Max(2 * count, 4096) + ReadSize);
        try
        {
            while (_end < count)
            {
                _beforeRead?.Invoke();
                int read = _stream.Read(_buffer, _end, ReadSize);
                if (read == 0)
                    return;
                _end += read;
            }
        }
        catch (InvalidDataException) when (_compressed is not null)
        {
            string fault = _compressed.HasEnded ? "cut short" : "damaged";
            throw new CaptureException(
                $"the gzip data is {fault} after {Offset + _end} bytes of the capture",
                isCutShort: _compressed.HasEnded
            );
        }
    }

    /// <summary>A stream with the bytes that were already taken from it put back in front.</summary>
    private sealed class Resumed(byte[] taken, Stream rest) : MemoryStream(taken)
    {
        public bool HasEnded { get; private set; }

        public override int Read(byte[] buffer, int offset, int count)
        {
            int read = Position < Length ? base.Read(buffer, offset, count) : rest.Read(buffer, offset, count);
            HasEnded = read == 0;
            return read;
        }
    }
}
