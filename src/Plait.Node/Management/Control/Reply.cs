using System.Buffers.Binary;
using System.Text;
using Plait.Model;

namespace Plait.Node.Management.Control;

/// <summary>
/// The answer to any request but <c>show</c>: frames of a kind, a length and that many bytes, which the command only
/// passes on.
/// </summary>
/// <param name="stream">The client's.</param>
/// <param name="stopping">Set once the client has closed its side, which asks for a tidy end.</param>
internal sealed class Reply(Stream stream, CancellationToken stopping)
{
    public const int HeaderSize = 5,
        Success = 0,
        Failure = 1,
        BadInput = 2;
    public const byte Output = (byte)'o',
        Note = (byte)'n',
        Exit = (byte)'x';

    private readonly byte[] _header = new byte[HeaderSize];

    public bool IsStopped => stopping.IsCancellationRequested;

    public Task WriteAsync(ReadOnlyMemory<byte> bytes) => bytes.IsEmpty ? Task.CompletedTask : SendAsync(Output, bytes);

    public Task WriteLineAsync(string line) => WriteAsync(Line(line));

    /// <summary>A line for standard error.</summary>
    public Task NoteAsync(string line) => SendAsync(Note, Line(line));

    public Task EndAsync(int exitCode) => SendAsync(Exit, new[] { (byte)exitCode });

    /// <summary>
    /// Returns early if the client asks for the end. It rounds up, since a delay of under a millisecond would be none.
    /// </summary>
    public async Task PauseAsync(TimeSpan time) =>
        await Task.Delay(TimeSpan.FromMilliseconds(Math.Ceiling(Math.Max(time.TotalMilliseconds, 0))), stopping)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

    private static byte[] Line(string text) => Encoding.UTF8.GetBytes(UserText.Escape(text) + "\n");

    private async Task SendAsync(byte kind, ReadOnlyMemory<byte> bytes)
    {
        _header[0] = kind;
        BinaryPrimitives.WriteInt32BigEndian(_header.AsSpan(1), bytes.Length);
        await stream.WriteAsync(_header, CancellationToken.None);
        await stream.WriteAsync(bytes, CancellationToken.None);
    }
}
