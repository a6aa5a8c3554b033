using Plait.Dtls.Records;
using Plait.Engine.Core;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Dtls.Tunnels;

/// <summary>One thread's last step before the socket: it puts each datagram of a queue into a record.</summary>
internal sealed class RecordEncryptor(DtlsTable table, int thread, DropCounters drops)
{
    private readonly PinnedBuffer _records = new(
        DatagramBatch.Capacity * (DtlsSettings.MaxContent + DtlsSettings.MaxOverhead)
    );

    /// <summary>
    /// Replaces the queue's datagrams, which are then good until the next call. If it fails, they are counted and none
    /// may be sent.
    /// </summary>
    public bool TrySeal(DatagramBatch batch, in PortQueue queue)
    {
        int count = 0;
        long bytes = 0;
        for (int at = queue.First; at != DatagramBatch.End; at = batch[at].Next)
        {
            count++;
            bytes += batch[at].Length + DtlsSettings.MaxOverhead;
        }

        if (
            table[queue.Tunnel].Outbound is { } session
            && session.TryReserve(count, bytes, out ulong first)
            && TrySeal(batch, queue.First, session.Cipher, first)
        )
            return true;
        drops.RecordAtEgress(DropReason.NoSession, count);
        return false;
    }

    private bool TrySeal(DatagramBatch batch, int at, RecordCipher cipher, ulong number)
    {
        for (int used = 0; at != DatagramBatch.End; at = batch[at].Next)
        {
            Pinned record = _records.All.Slice(used, batch[at].Length + cipher.Overhead);
            if (!cipher.TrySeal(thread, number++, batch[at].Header.Span, batch[at].Payload.Span, record.Span))
                return false;
            batch.Replace(at, record);
            used += record.Length;
        }

        return true;
    }
}
