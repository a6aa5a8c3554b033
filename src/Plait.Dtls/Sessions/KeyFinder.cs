using Plait.Dtls.Records;

namespace Plait.Dtls.Sessions;

/// <summary>
/// Finds which of a server's shared keys its client uses. They have one identity, so only the client's Finished tells
/// them apart, but libssl wants the key a message earlier. So the client's last flight waits here until it is whole.
/// </summary>
/// <remarks>
/// Show <see cref="Note"/> the hello and the server's answers, and offer the client's later datagrams to
/// <see cref="TryHold"/>. Once <see cref="IsReady"/>, call <see cref="Find"/>, and give libssl what
/// <see cref="Release"/> returns.
/// </remarks>
internal sealed class KeyFinder
{
    private const int MaxHeld = 8;
    private const int MaxDatagramSize = 2048;

    private readonly Transcript _transcript = new();
    private readonly Queue<byte[]> _held = [];

    public bool IsReady => _transcript.BodyOf(HandshakeType.ClientKeyExchange) is not null && SealedRecords.Any();

    private IEnumerable<byte[]> SealedRecords =>
        _held
            .SelectMany(datagram => RecordHeader.Split(datagram))
            .Where(record => record.Header is { Type: ContentType.Handshake, Epoch: 1 })
            .Select(record => record.Bytes);

    public void Note(ReadOnlySpan<byte> datagram)
    {
        foreach ((RecordHeader header, byte[] record) in RecordHeader.Split(datagram))
        {
            if (header is { Type: ContentType.Handshake, Epoch: 0 })
                _transcript.Add(record.AsSpan(RecordHeader.Size));
        }
    }

    /// <summary>Keeps a datagram of the client's last flight. A repeated hello or an alert need not wait.</summary>
    public bool TryHold(ReadOnlySpan<byte> datagram)
    {
        if (datagram.Length > MaxDatagramSize || !RecordHeader.Split(datagram).Exists(IsOfLastFlight))
            return false;
        if (_held.Count == MaxHeld)
            _held.Dequeue();
        _held.Enqueue(datagram.ToArray());
        return true;
    }

    /// <summary>The key that opens the client's Finished, if one does.</summary>
    public SharedKey? Find(nint ssl, IEnumerable<SharedKey> keys)
    {
        using var trial = new KeyTrial(ssl, _transcript);
        byte[][] records = [.. SealedRecords];
        return keys.FirstOrDefault(key => trial.Opens(key, records));
    }

    public byte[][] Release()
    {
        byte[][] held = [.. _held];
        _held.Clear();
        return held;
    }

    private static bool IsOfLastFlight((RecordHeader Header, byte[] Bytes) record) =>
        record.Header switch
        {
            { Type: ContentType.ChangeCipherSpec } or { Type: ContentType.Handshake, Epoch: 1 } => true,
            { Type: ContentType.Handshake, Length: > 0 } => record.Bytes[RecordHeader.Size]
                == (byte)HandshakeType.ClientKeyExchange,
            _ => false,
        };
}
