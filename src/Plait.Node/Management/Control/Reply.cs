using System.Buffers.Binary;
using System.Text;
using Plait.Model;

namespace Plait.Node.Management.Control;

/// <summary>The first byte of a frame of a <see cref="Reply"/>.</summary>
internal enum FrameKind : byte
{
    /// <summary>Bytes for standard output.</summary>
    Output = (byte)'o',

    /// <summary>A line for standard error.</summary>
    Note = (byte)'n',

    /// <summary>The last frame, whose one byte is the <see cref="ExitCode"/>.</summary>
    Exit = (byte)'x',
}

/// <summary>
/// The answer to any request but those of <c>show</c>, and the refusal of those: frames of a kind, a length and that
/// many bytes, which the command only passes on.
/// </summary>
/// <param name="stream">The client's.</param>
/// <param name="stopping">Set once the client has closed its side, which asks for a tidy end.</param>
internal sealed class Reply(Stream stream, CancellationToken stopping)
{
    public const int HeaderSize = sizeof(FrameKind) + sizeof(int);

    /// <summary>What the note of a refusal starts with.</summary>
    public const string ErrorPrefix = "plait: ";

    private readonly byte[] _header = new byte[HeaderSize];

    public bool IsStopped => stopping.IsCancellationRequested;

    public Task WriteAsync(ReadOnlyMemory<byte> bytes) =>
        bytes.IsEmpty ? Task.CompletedTask : SendAsync(FrameKind.Output, bytes);

    public Task WriteLineAsync(string line) => WriteAsync(Line(line));

    /// <summary>Sends a line for standard error.</summary>
    public Task NoteAsync(string line) => SendAsync(FrameKind.Note, Line(line));

    public Task EndAsync(int exitCode) => SendAsync(FrameKind.Exit, new[] { (byte)exitCode });

    /// <summary>Waits, and returns early if the client asks for the end.</summary>
    public async Task PauseAsync(TimeSpan time)
    {
        // A delay of under a millisecond would be none.
        double milliseconds = Math.Ceiling(Math.Max(time.TotalMilliseconds, 0));
        await Task.Delay(TimeSpan.FromMilliseconds(milliseconds), stopping)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    private static byte[] Line(string text) => Encoding.UTF8.GetBytes(UserText.Escape(text) + "\n");

    private async Task SendAsync(FrameKind kind, ReadOnlyMemory<byte> bytes)
    {
        _header[0] = (byte)kind;
        BinaryPrimitives.WriteInt32BigEndian(_header.AsSpan(1), bytes.Length);
        await stream.WriteAsync(_header, CancellationToken.None);
        await stream.WriteAsync(bytes, CancellationToken.None);
    }
}
