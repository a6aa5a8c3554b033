using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>
/// The forwarding procedure of RFC 8279 section 6.5. It takes a step for each neighbor that gets a copy, however many
/// bits are set.
/// </summary>
internal sealed class BierSender(int worker, DropCounters drops, Output output)
{
    /// <summary>Makes a packet for each set that has a receiver in either tree (RFC 8296 section 3).</summary>
    public void Originate(
        Subdomain subdomain,
        Tree tree,
        Tree? also,
        BierHeader header,
        TrafficClass marks,
        scoped ReadOnlySpan<byte> inner,
        ReadOnlySpan<byte> payload
    )
    {
        Span<byte> bits = stackalloc byte[subdomain.Settings.Length / 8];
        ReadOnlySpan<(int Set, byte[] Bits)> first = tree.Sets.AsSpan(),
            second = also is null ? [] : also.Sets.AsSpan();
        while (!first.IsEmpty || !second.IsEmpty)
        {
            int set = Math.Min(
                first.IsEmpty ? int.MaxValue : first[0].Set,
                second.IsEmpty ? int.MaxValue : second[0].Set
            );
            bits.Clear();
            Take(ref first, set, bits);
            Take(ref second, set, bits);
            Forward(subdomain.Sets[set], header, marks, bits, inner, payload);
        }
    }

    /// <summary>
    /// Serves and clears every bit. Each copy has its own header and <paramref name="inner"/>, and shares the payload.
    /// </summary>
    public void Forward(
        Bift bift,
        BierHeader header,
        TrafficClass marks,
        scoped Span<byte> bits,
        scoped ReadOnlySpan<byte> inner,
        ReadOnlySpan<byte> payload,
        Tunnel? from = null
    )
    {
        Span<byte> copy = stackalloc byte[BierHeader.Size + bits.Length + inner.Length];
        inner.CopyTo(copy[(BierHeader.Size + bits.Length)..]);
        FlowHash entropy = default(FlowHash).With(header.Entropy);
        BiftEntry[] entries = bift.ByPosition;
        for (int position; (position = BitString.Lowest(bits)) != BitString.None; )
        {
            BiftEntry entry = entries[position];
            Branch? branch = entry.Choose(entropy);
            BitString.Split(bits, branch?.Mask ?? entry.Bits, copy.Slice(BierHeader.Size, bits.Length));
            if (branch?.Neighbor is not { Tunnel: var tunnel } neighbor)
            {
                drops.Record(entry.Branches.Length == 0 ? DropReason.NoRoute : DropReason.TunnelDown);
            }
            else if (tunnel == from && entry.Way.Source == BiftSource.Backup)
            {
                // That neighbor has lost its way too, and the two would pass the packet to and fro.
                drops.Record(DropReason.TunnelDown);
            }
            else if (copy.Length + payload.Length > tunnel.PayloadMtu || (marks.Ecn == Ecn.Ce && !tunnel.Settings.Ecn))
            {
                // BIER is never fragmented, whatever the tunnel allows its other packets.
                drops.Record(
                    copy.Length + payload.Length > tunnel.PayloadMtu ? DropReason.TooBig : DropReason.Congestion
                );
            }
            else
            {
                header.Write(copy, neighbor.FirstId + (uint)bift.Set, tunnel.TakesLabels);
                if (output.Send(TxMetadata.To(tunnel, entropy, marks, TunnelSettings.DefaultTtl, 0), copy, payload))
                    neighbor.Counters.CountSent(worker, 1, copy.Length + payload.Length);
            }
        }
    }

    private static void Take(ref ReadOnlySpan<(int Set, byte[] Bits)> sets, int set, scoped Span<byte> bits)
    {
        if (sets.IsEmpty || sets[0].Set != set)
            return;
        BitString.Add(bits, sets[0].Bits);
        sets = sets[1..];
    }
}
