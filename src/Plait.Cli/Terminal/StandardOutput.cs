using System.Buffers;
using System.Buffers.Text;
using System.Text;
using Plait.Linux;

namespace Plait.Cli.Terminal;

/// <summary>
/// Buffered bytes for standard output. Unlike the console's stream it tells when the reader has gone, so that a long
/// job can stop.
/// </summary>
internal sealed class StandardOutput : IBufferWriter<byte>
{
    private const int Descriptor = 1;
    private const Errno BrokenPipe = (Errno)32;

    private byte[] _buffer = new byte[64 << 10];
    private int _used;

    /// <summary>Once it is, what is written is dropped.</summary>
    public bool IsClosed { get; private set; }

    /// <summary>Writes at once, with no buffer and no lock. Returns false if nobody reads any more.</summary>
    public static unsafe bool TryWrite(ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            IoResult written;
            fixed (byte* start = bytes)
                written = Libc.Result(Libc.write(Descriptor, start, bytes.Length));

            if (!written.Failed)
                bytes = bytes[written.Value..];
            else if (written.Error == BrokenPipe)
                return false;
            else if (written.Error is Errno.EAGAIN or Errno.EINTR)
                Thread.Sleep(1);
            else
                throw new SystemCallException(written.Error, "write to standard output");
        }

        return true;
    }

    public void Write(ReadOnlySpan<byte> bytes)
    {
        bytes.CopyTo(GetSpan(bytes.Length));
        _used += bytes.Length;
    }

    public void Write(string text) =>
        Advance(Encoding.UTF8.GetBytes(text, GetSpan(Encoding.UTF8.GetMaxByteCount(text.Length))));

    public void Write(long number)
    {
        Utf8Formatter.TryFormat(number, GetSpan(20), out int written);
        _used += written;
    }

    public void Advance(int count) => _used += count;

    public Span<byte> GetSpan(int sizeHint = 0)
    {
        if (_buffer.Length - _used <= sizeHint)
            MakeRoom(sizeHint);
        return _buffer.AsSpan(_used);
    }

    public Memory<byte> GetMemory(int sizeHint = 0)
    {
        _ = GetSpan(sizeHint);
        return _buffer.AsMemory(_used);
    }

    public void Flush()
    {
        if (!IsClosed)
            IsClosed = !TryWrite(_buffer.AsSpan(0, _used));
        _used = 0;
    }

    private void MakeRoom(int size)
    {
        Flush();
        if (_buffer.Length < size)
            _buffer = new byte[size];
    }
}
