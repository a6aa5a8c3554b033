namespace Plait.Dtls.Records;

/// <summary>
/// The alert with which a server ends a session (RFC 5246 section 7.2.1). It is under the server's key, so unlike a
/// hint it cannot be forged. Only the control thread uses it.
/// </summary>
/// <param name="ofServer">The cipher of the server's records, which this then owns.</param>
internal sealed class CloseNotify(RecordCipher ofServer) : IDisposable
{
    private const byte Warning = 1,
        Fatal = 2,
        Description = 0;
    private const int AlertSize = 2;

    // Far beyond the numbers that libssl takes as it resends its Finished, so that no nonce is used twice.
    private const ulong Number = RecordHeader.Epoch1 + (1UL << 40);

    public static bool IsSealedAlert(ReadOnlySpan<byte> datagram) =>
        RecordHeader.TryRead(datagram, out RecordHeader header) && header is { Type: ContentType.Alert, Epoch: 1 };

    /// <summary>Makes the server's alert record. It is empty if the cipher fails.</summary>
    public byte[] Seal()
    {
        byte[] record = new byte[AlertSize + ofServer.Overhead];
        return ofServer.TrySeal(thread: 0, Number, [Warning, Description], [], record, ContentType.Alert) ? record : [];
    }

    /// <summary>Tells the client whether the server made this alert, and ends the session with it.</summary>
    public bool IsProvedBy(ReadOnlySpan<byte> datagram)
    {
        if (
            !RecordHeader.TryRead(datagram, out RecordHeader header)
            || RecordHeader.Size + header.Length != AlertSize + ofServer.Overhead
        )
            return false;
        Span<byte> alert = stackalloc byte[AlertSize + RecordCipher.TagSize];
        return ofServer.TryOpen(thread: 0, header.Number, datagram[..(RecordHeader.Size + header.Length)], alert)
            && alert is [Fatal, ..] or [_, Description, ..];
    }

    public void Dispose() => ofServer.Dispose();
}
