using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Core.Tracing;

/// <summary>
/// What a stage did with a packet. Each says what a <see cref="Step"/>'s subject, number and detail then are.
/// </summary>
internal enum Decision : byte
{
    /// <summary>The size of the record's content.</summary>
    Opened,

    /// <summary>A DTLS handshake's datagram or a membership report has left the worker.</summary>
    ToControlThread,

    /// <summary>The channel type.</summary>
    ToOam,

    /// <summary>Another BIER edge's message has left the worker.</summary>
    ToElection,

    /// <summary>The interface, and the length of the prefix that matched.</summary>
    Route,

    /// <summary>Any interface that the entry names, the label, and the operation.</summary>
    Label,

    /// <summary>The interface.</summary>
    Pseudowire,

    /// <summary>The most that would fit.</summary>
    Oversize,

    /// <summary>The MTU, and the kind.</summary>
    IcmpError,

    /// <summary>The service.</summary>
    Matched,

    /// <summary>The service, and the sequence number.</summary>
    Numbered,

    /// <summary>The member, the sequence number, and the verdict.</summary>
    Judged,

    /// <summary>The service.</summary>
    Held,

    /// <summary>The service, one of whose held packets follows.</summary>
    Released,
    HandedOver,

    /// <summary>The service, and the number of the measurement's query.</summary>
    Query,

    /// <summary>The number of the query that it answers.</summary>
    Reply,

    /// <summary>The subdomain.</summary>
    BierIngress,

    /// <summary>The set's table, the BFIR-id, and 1 if this router's bit is set.</summary>
    BierReceived,

    /// <summary>The tunnel or neighbor, the bytes, and the EtherType.</summary>
    Send,

    /// <summary>The interface, and the bytes.</summary>
    Deliver,
    Drop,
}

/// <summary>One decision, kept without words so that noting it allocates nothing.</summary>
internal struct Step
{
    public Decision Decision;
    public object? Subject;
    public long Number;
    public int Detail;

    /// <summary>How many packets, such as the segments of one.</summary>
    public int Count;

    /// <summary>Why <see cref="Lost"/> of them went no further.</summary>
    public DropReason? Fate;
    public int Lost;

    /// <summary>For what was sent through a tunnel, once the socket is known.</summary>
    public ushort SourcePort;

    /// <summary>The start of what was sent.</summary>
    public Front Sent;

    /// <summary>The label stack that was sent, as far as it was kept; empty if there was none.</summary>
    [UnscopedRef]
    public readonly ReadOnlySpan<byte> SentLabels =>
        Decision == Decision.Send && Detail == EtherType.Mpls ? LabelStack.EntriesAtStart(Sent) : [];

    [InlineArray(Size)]
    public struct Front
    {
        public const int Size = 80;
        private byte _first;
    }
}
