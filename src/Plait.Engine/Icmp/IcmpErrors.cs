using Plait.Engine.Core;
using Plait.Engine.Core.Tracing;
using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Engine.Icmp;

/// <summary>Makes a worker's ICMP errors. They are rare, so each is flushed at once and one buffer serves.</summary>
/// <remarks>
/// This is the folder's entry point. The other stages call it for a packet that has expired or does not fit.
/// <c>UnderlayErrors</c> takes the errors that the network sends about tunnels' datagrams. It learns path MTUs from
/// them, and passes some on to the inner sender.
/// </remarks>
internal sealed class IcmpErrors(Fib fib, Output output)
{
    private const int StackRoom = LabelStack.MaxRead * LabelEntry.Size;

    // RFC 7600's source for a router with no IPv4 address.
    private static readonly Address DummyV4 = Address.Parse("192.0.0.8");

    private readonly PinnedBuffer _buffer = new(StackRoom + IcmpError.MaxSize(v6: true));
    private readonly IcmpAllowance[] _allowances =
    [
        .. fib.Interfaces.Select(link => fib.State.Claim(link.Id).Get(() => new IcmpAllowance())),
    ];

    /// <summary>Answers a packet from an interface.</summary>
    public void TellHost(Interface ingress, in IpPacket cause, IcmpKind kind, int mtu = 0)
    {
        if (!MayAnswer(cause, kind, _allowances[ingress.Index]))
            return;

        output.TraceRecorder?.Note(Decision.IcmpError, null, ReportedMtu(kind, mtu), (int)kind);

        // The kernel would drop a packet from one of its own IPv4 addresses, so the error speaks for the destination.
        Address source = cause.Destination.IsUnicast ? cause.Destination : cause.Source;
        Span<byte> bytes = _buffer.All.Span;
        IcmpError.Write(bytes, source, cause, IcmpError.TypeAndCodeOf(kind, cause.IsV6), ReportedMtu(kind, mtu), []);
        _ = IpPacket.TryParse(bytes, out IpPacket error);
        output.Deliver(ingress, [], error, error.Ttl, error.TrafficClass);
        output.Flush();
    }

    /// <summary>
    /// Answers a labelled packet whose payload is sound IP. A transit node has no route back, so the error gets a
    /// copy of the labels, with fresh TTLs, to go on to the egress. The caller switches it, and then flushes.
    /// </summary>
    public bool TryMakeLabelled(
        scoped in RxMetadata rx,
        scoped in LabelStack stack,
        IcmpKind kind,
        int mtu,
        out LabelStack labelled
    )
    {
        labelled = default;
        if (
            !IpPacket.TryParse(stack.Payload, out IpPacket cause)
            || !MayAnswer(cause, kind, fib.IcmpLimits.Of(rx.Source, stack))
        )
            return false;

        output.TraceRecorder?.Note(Decision.IcmpError, null, ReportedMtu(kind, mtu), (int)kind);
        Span<byte> bytes = _buffer.All.Span;
        for (int i = 0; i < stack.Depth; i++)
        {
            LabelEntry entry = stack[i];
            bool isEntropy = i > 0 && stack[i - 1].Label == Labels.EntropyLabelIndicator;
            new LabelEntry(entry.Label, entry.Tc, entry.IsBottom, isEntropy ? entry.Ttl : byte.MaxValue).Write(
                bytes[(i * LabelEntry.Size)..]
            );
        }

        // ICMPv6's "too big" quotes as much as it can, and has to fit where its cause did not.
        int at = stack.Entries.Length,
            most = kind == IcmpKind.TooBig && cause.IsV6
                ? Math.Clamp(mtu, 128, IcmpError.MaxSize(v6: true))
                : bytes.Length - at;
        int length = IcmpError.Write(
            bytes.Slice(at, most),
            OwnAddress(rx.Tunnel, cause.IsV6),
            cause,
            IcmpError.TypeAndCodeOf(kind, cause.IsV6),
            ReportedMtu(kind, mtu),
            stack.Entries
        );
        return LabelStack.TryParse(bytes[..(at + length)], out labelled);
    }

    private static int ReportedMtu(IcmpKind kind, int mtu) =>
        kind == IcmpKind.TooBig ? Math.Max(mtu, IpPacket.MinMtu(v6: false)) : 0;

    /// <summary>RFC 1812 section 4.3.2.7, and RFC 4443 section 2.4.</summary>
    private bool MayAnswer(in IpPacket cause, IcmpKind kind, IcmpAllowance allowance) =>
        !IcmpError.IsError(cause)
        && (cause.IsV6 || cause.IsFirstFragment)
        && cause.Source is { IsUnicast: true, IsLoopback: false }
        && (cause.Destination.IsUnicast || (cause.IsV6 && kind == IcmpKind.TooBig))
        && fib.IcmpLimits.TryTake(allowance, kind, output.Now);

    private Address OwnAddress(Tunnel? from, bool v6)
    {
        Address local = (from ?? (fib.Tunnels is [var first, ..] ? first : null))?.Settings.PublicLocal ?? DummyV4;
        return local.IsV6 == v6 ? local
            : v6 ? new Address((0xffff * (UInt128.One << 32)) | (local.Bits >> 96), true)
            : DummyV4;
    }
}
