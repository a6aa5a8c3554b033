using Plait.Dtls.Records;
using Plait.Dtls.Sessions;
using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Pipeline;
using Plait.Engine.Storage;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Dtls.Tunnels;

/// <summary>
/// One worker's way in from DTLS tunnels: it opens records of data for the engine, and leaves the rest to the control
/// thread.
/// </summary>
internal sealed class RecordDecryptor(DtlsTable table, int worker, DropCounters drops, IEgress egress) : IRecordInput
{
    // Little enough to stay in the cache. Records are not opened in place, since a second key may have to be tried.
    private readonly PinnedBuffer _contents = new(256 * 1024);
    private readonly SpscRing<Caller> _inbox = table.Inboxes[worker];
    private int _used;

    public void Take(Forwarder forwarder, in RxMetadata rx, Address source, ReadOnlySpan<byte> datagram)
    {
        SecureTunnel secure = table[rx.Source];
        var caller = new Caller(source.Bits, rx.Source, rx.SourcePort);
        do
        {
            if (!RecordHeader.TryRead(datagram, out RecordHeader header))
            {
                drops.Record(DropReason.NotDtls);
                return;
            }

            if (header.Type != ContentType.ApplicationData && (header.Type, header.Epoch) != (ContentType.Alert, 1))
            {
                if (!secure.Handshakes.TryTake(1, forwarder.Now) || !_inbox.TryAdd(caller, [], datagram))
                    drops.Record(DropReason.HandshakeLimit);
                else
                    drops.TraceRecorder?.Note(Decision.ToControlThread);
                return;
            }

            ReadOnlySpan<byte> record = datagram[..(RecordHeader.Size + header.Length)];
            DropReason? reason = secure.Inbound.TryGetValue(source, out Inbound? sessions)
                ? Open(forwarder, rx, sessions, header, record)
                : DropReason.NoSession;
            if (reason is not null)
                drops.Record(reason.Value);
            if (reason == DropReason.BadRecord)
                sessions!.Current.NoteFailure();

            // An empty message asks for a hint to be sent.
            if (reason is not null && sessions?.Current.IsDoubted != false && secure.Hints.TryTake(1, forwarder.Now))
                _inbox.TryAdd(caller, [], []);

            // After a record that is not the peer's, the rest is not worth opening.
            datagram = reason is DropReason.BadRecord or DropReason.NoSession ? [] : datagram[record.Length..];
        } while (!datagram.IsEmpty);
    }

    public void Flush()
    {
        if (_inbox.TryPublish())
            egress.Notify();
    }

    // All sessions of a renewal are in epoch 1, so only the keys tell them apart.
    private DropReason? Open(
        Forwarder forwarder,
        in RxMetadata rx,
        Inbound sessions,
        in RecordHeader header,
        ReadOnlySpan<byte> record
    )
    {
        DropReason? reason = Open(forwarder, rx, sessions.Current, header, record);
        if (reason is null)
            return null;

        foreach (Session previous in sessions.Previous)
        {
            if (Open(forwarder, rx, previous, header, record) is not { } other)
                return null;
            if (reason == DropReason.BadRecord)
                reason = other;
        }

        return reason;
    }

    private DropReason? Open(
        Forwarder forwarder,
        in RxMetadata rx,
        Session session,
        in RecordHeader header,
        ReadOnlySpan<byte> record
    )
    {
        int length = record.Length - session.Cipher.Overhead;
        if (header.Epoch != 1 || length is < 0 or > DtlsSettings.MaxContent)
            return DropReason.BadRecord;
        if (session.Window!.Check(header.Sequence) is { } seen)
            return seen;
        if (_used + length >= _contents.All.Length)
        {
            forwarder.Flush();
            _used = 0;
        }

        if (!session.Cipher.TryOpen(worker, header.Number, record, _contents.All.Span[_used..]))
            return DropReason.BadRecord;
        if (session.Window.Take(header.Sequence) is { } raced)
            return raced;
        session.NoteOpened();
        drops.TraceRecorder?.Opened(rx.Tunnel!.Settings.Payload, _contents.All.Span.Slice(_used, length));

        // An alert is the peer's goodbye, and its next handshake will replace the session.
        if (header.Type == ContentType.ApplicationData)
            forwarder.FromTunnel(rx, _contents.All.Span.Slice(_used, length));
        _used += length;
        return null;
    }
}
