using System.Buffers.Binary;
using System.Runtime.InteropServices;
using Plait.Linux.Bpf;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Devices;

/// <summary>Which of a link's frames an interface takes.</summary>
/// <param name="Vlan">The service VLAN, whose tag is removed; 0 for the whole link.</param>
/// <param name="OtherVlans">The VLANs of the same link that other interfaces have.</param>
/// <param name="EveryFrame">
/// False takes only MPLS, ARP and neighbor discovery, and leaves the host's own traffic unread.
/// </param>
/// <param name="Multicast">Takes multicast frames too.</param>
internal sealed record FrameSelection(int Vlan, IReadOnlyList<int> OtherVlans, bool EveryFrame, bool Multicast);

/// <summary>
/// An existing link in the calling thread's namespace, through packet(7) sockets. The host goes on seeing its frames
/// too.
/// </summary>
internal sealed unsafe class EthernetDevice : IPacketDevice
{
    private const int Packet = 17,
        Level = 263,
        BufferBytes = 4 << 20;

    private readonly List<SocketDescriptor> _sockets = [];
    private readonly bool _restoresTags;
    private readonly int _link;
    private bool _isPromiscuous;
    private long _drops;

    private EthernetDevice(int link, bool restoresTags)
    {
        _link = link;
        _restoresTags = restoresTags;
    }

    /// <summary>These govern writing alone. What is read has whatever the link's own offloads left undone.</summary>
    public Offloads Offloads { get; private set; }

    // Reading the kernel's count clears it.
    public long QueueDrops =>
        Interlocked.Add(
            ref _drops,
            _sockets.Sum(socket => (long)socket.Get<Statistics>(new SocketOption(Level, 6)).Drops)
        );

    public IReadOnlyList<int> Queues { get; private set; } = [];

    /// <summary>It takes no frame before <see cref="Select"/>.</summary>
    public static EthernetDevice Open(int link, bool restoresTags, int queues) =>
        Descriptor.SetUp(new EthernetDevice(link, restoresTags), device =>
        {
            for (int queue = 0; queue < queues; queue++)
                device.AddQueue();
        });

    public void Offer(Offloads wanted) => Offloads = wanted & (Offloads.Checksum | Offloads.Tso | Offloads.Uso);

    /// <summary>Says which frames to take from now on. <paramref name="steering"/> returns each one's queue.</summary>
    public void Select(FrameSelection selection, BpfInstruction[] steering)
    {
        const int AddMembership = 1,
            DropMembership = 2,
            FanoutData = 22;
        const ushort Promiscuous = 1;
        _sockets.ForEach(socket => socket.Attach(SocketOption.AttachFilter, Filter(selection)));
        _sockets[0].Attach(new SocketOption(Level, FanoutData), steering);
        if (selection.EveryFrame != _isPromiscuous)
            _sockets[0]
                .Set(
                    new SocketOption(Level, selection.EveryFrame ? AddMembership : DropMembership),
                    new Membership(_link, Promiscuous)
                );
        _isPromiscuous = selection.EveryFrame;
    }

    /// <summary>Opens one more queue. Call it on a thread in the link's namespace.</summary>
    public void AddQueue()
    {
        const int AddMembership = 1,
            AuxiliaryData = 8,
            VnetHeader = 15,
            Fanout = 18,
            NewGroup = 0x2000 << 16,
            ByProgram = 6 << 16;
        const ushort AllMulticast = 2,
            EveryProtocol = 0x0300;
        _sockets.Add(
            Descriptor.SetUp(new SocketDescriptor(Packet, SocketDescriptor.Raw, 0, "a packet socket"), socket =>
            {
                // Until it has joined the group that shares out flows, it would get every frame.
                socket.Attach(SocketOption.AttachFilter, [BpfInstruction.Return(0)]);
                socket.SetReceiveBuffer(BufferBytes);
                socket.SetSendBuffer(BufferBytes);
                socket.Set(new SocketOption(Level, VnetHeader), 1);
                socket.Set(new SocketOption(Level, AuxiliaryData), 1);
                var address = new LinkAddress(Packet, EveryProtocol, _link);
                Libc.Check(Libc.bind(socket.Number, &address, sizeof(LinkAddress)), "bind a packet socket");
                socket.Set(new SocketOption(Level, AddMembership), new Membership(_link, AllMulticast));
                int group =
                    _sockets.Count == 0 ? NewGroup : _sockets[0].Get<int>(new SocketOption(Level, Fanout)) & 0xffff;
                socket.Set(new SocketOption(Level, Fanout), group | ByProgram, "share a link among workers");
            })
        );
        Queues = [.. _sockets.Select(socket => socket.Number)];
    }

    public IoResult Read(int queue, Pinned buffer)
    {
        const int TagIsValid = 0x10,
            Addresses = VirtioNetHeader.Size + EthernetFrame.TypeOffset,
            Truncate = 0x20;
        Pinned room = buffer.Slice(0, buffer.Length - EthernetFrame.TagSize);
        Ancillary ancillary = default;
        var message = new Message
        {
            Pieces = &room,
            PieceCount = 1,
            Control = (byte*)&ancillary,
            ControlLength = sizeof(Ancillary),
        };
        IoResult result = Libc.Result(Libc.recvmsg(_sockets[queue].Number, &message, Truncate));
        if (result.Value > room.Length)
            return IoResult.From(Errno.EINVAL);
        if (result.Value < Addresses || !_restoresTags || (ancillary.Status & TagIsValid) == 0)
            return result;

        // The kernel takes the outer tag off every frame, and a customer's tag has to cross as it came.
        Span<byte> bytes = buffer.Span;
        bytes[Addresses..result.Value].CopyTo(bytes[(Addresses + EthernetFrame.TagSize)..]);
        BinaryPrimitives.WriteUInt32BigEndian(bytes[Addresses..], ((uint)ancillary.TagType << 16) | ancillary.Tag);
        MemoryMarshal.AsRef<VirtioNetHeader>(bytes).ChecksumStart += EthernetFrame.TagSize;
        return new IoResult(result.Value + EthernetFrame.TagSize);
    }

    public IoResult Write(ReadOnlySpan<Pinned> pieces)
    {
        fixed (Pinned* first = pieces)
            return Libc.Result(Libc.writev(_sockets[0].Number, first, pieces.Length));
    }

    public void Dispose() => _sockets.ForEach(socket => socket.Dispose());

    private static BpfInstruction[] Filter(FrameSelection selection)
    {
        const int Outgoing = 4;
        BpfInstruction take = BpfInstruction.Return(-1),
            leave = BpfInstruction.Return(0);
        BpfInstruction[] If(int value, BpfInstruction then) => BpfInstruction.If([value], then);
        BpfInstruction[] Unless(int value, BpfInstruction then) => [BpfInstruction.SkipIfEqual(value, 1), then];

        BpfInstruction[] labelsAndNeighbors =
        [
            BpfInstruction.LoadFrame(EthernetFrame.TypeOffset, 2),
            .. If(EtherType.Mpls, take),
            .. If(EtherType.Arp, take),
            .. Unless(EtherType.Ipv6, leave),
            BpfInstruction.LoadFrame(EthernetFrame.HeaderSize + 6, 1),
            .. Unless(IpProtocol.V6Icmp, leave),
            BpfInstruction.LoadFrame(EthernetFrame.HeaderSize + IpHeader.V6Size, 1),
            .. If(NeighborDiscovery.Solicitation, take),
            .. Unless(NeighborDiscovery.Advertisement, leave),
        ];
        return
        [
            BpfInstruction.LoadPacketType,
            .. If(Outgoing, leave),
            // This leaves in the accumulator the 802.1Q VLAN, or 0 for no tag, or for any other tag its type, which is
            // no VLAN's number.
            BpfInstruction.LoadHasTag,
            BpfInstruction.SkipIfEqual(0, 4),
            BpfInstruction.LoadTagType,
            BpfInstruction.SkipUnlessEqual(EtherType.CustomerTag, 2),
            BpfInstruction.LoadTag,
            BpfInstruction.And(0xfff),
            .. selection is { Vlan: 0, EveryFrame: true }
                ? selection.OtherVlans.SelectMany(vlan => If(vlan, leave))
                : Unless(selection.Vlan, leave),
            .. selection.Multicast
                ? [BpfInstruction.LoadFrame(0, 1), BpfInstruction.And(1), .. If(1, take)]
                : Array.Empty<BpfInstruction>(),
            .. selection.EveryFrame ? [] : labelsAndNeighbors,
            take,
        ];
    }

    /// <summary>A <c>struct sockaddr_ll</c>.</summary>
    [StructLayout(LayoutKind.Sequential, Size = 20)]
    private readonly record struct LinkAddress(ushort Family, ushort Protocol, int Link);

    /// <summary>A <c>struct packet_mreq</c>.</summary>
    [StructLayout(LayoutKind.Sequential, Size = 16)]
    private readonly record struct Membership(int Link, ushort Type);

    /// <summary>A <c>struct tpacket_stats</c>.</summary>
    private readonly record struct Statistics(uint Packets, uint Drops);

    /// <summary>A control message that holds a <c>struct tpacket_auxdata</c>.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 40)]
    private struct Ancillary
    {
        [FieldOffset(16)]
        public uint Status;

        [FieldOffset(32)]
        public ushort Tag;

        [FieldOffset(34)]
        public ushort TagType;
    }
}
