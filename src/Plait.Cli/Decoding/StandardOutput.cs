using System.Buffers;
using System.Buffers.Text;
using System.Text;
using Plait.Linux;

namespace Plait.Cli.Decoding;

/// <summary>
/// Buffered bytes for standard output. Unlike the console's stream it tells when the reader has gone, so that a long
/// job can stop.
/// </summary>
internal sealed class StandardOutput : IBufferWriter<byte>
{
    private const int Descriptor = 1,
        BrokenPipe = 32;

    private byte[] _buffer = new byte[64 << 10];
    private int _used;

    /// <summary>Once it is, what is written is dropped.</summary>
    public bool IsClosed { get; private set; }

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

    public unsafe void Flush()
    {
        fixed (byte* start = _buffer)
        {
            for (int at = 0; at < _used && !IsClosed; )
            {
                IoResult written = Libc.Result(Libc.write(Descriptor, start + at, _used - at));
                if (!written.Failed)
                    at += written.Value;
                else if ((int)written.Error == BrokenPipe)
                    IsClosed = true;
                else if (written.Error is Errno.EAGAIN or Errno.EINTR)
                    Thread.Sleep(1);
                else
                    throw new SystemCallException(written.Error, "write to standard output");
            }
        }

        _used = 0;
    }

    private void MakeRoom(int size)
    {
        Flush();
        if (_buffer.Length < size)
            _buffer = new byte[size];
    }
}
