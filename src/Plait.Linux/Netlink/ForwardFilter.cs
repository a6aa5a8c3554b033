using System.Buffers.Binary;
using System.Text;

namespace Plait.Linux.Netlink;

/// <summary>
/// An nftables table that keeps the host from forwarding between some devices, in the namespace of the thread that made
/// it. It belongs to this socket: no one else can change it, and it goes when the socket closes, however the process
/// ends.
/// </summary>
internal sealed class ForwardFilter : IDisposable
{
    private const int NetfilterProtocol = 12;
    private const ushort Subsystem = 10,
        BatchBegin = 16,
        BatchEnd = 17;
    private const ushort NewTable = 0,
        NewChain = 3,
        NewRule = 6,
        NewSet = 9,
        NewElements = 12,
        NewObject = 18,
        GetObject = 19;

    // Every message names its table first, and most name their subject next.
    private const ushort TableName = 1,
        OwnName = 2,
        ListItem = 1;
    private const ushort ObjectType = 3,
        ObjectData = 4;
    private const int CounterType = 1,
        NameSize = 16;
    private const string Chain = "forward",
        Counter = "other-tenant",
        Guarded = "guarded",
        Tenants = "tenants",
        Allowed = "allowed";

    private readonly NetlinkSocket _socket = new(protocol: NetfilterProtocol);
    private readonly string _table = $"plait-{Random.Shared.Next():x8}";

    private ForwardFilter() { }

    /// <summary>How many packets it has dropped.</summary>
    public long Drops
    {
        get
        {
            const ushort Packets = 2;
            long packets = 0;
            _socket.Exchange(
                Start(new NetlinkWriter(), GetObject, 0).Add(OwnName, Counter).Add(ObjectType, BigEndian(CounterType)),
                answer =>
                {
                    ReadOnlySpan<byte> data = AttributeHeader.Find(answer[NetfilterHeader.Size..], ObjectData);
                    packets = BinaryPrimitives.ReadInt64BigEndian(AttributeHeader.Find(data, Packets));
                }
            );
            return packets;
        }
    }

    /// <summary>
    /// Drops what is forwarded either way between a guarded device and a tenant's, unless the pair is allowed.
    /// </summary>
    public static ForwardFilter Create(
        IEnumerable<string> guarded,
        IEnumerable<string> tenants,
        IEnumerable<(string From, string To)> allowed
    ) => Descriptor.SetUp(new ForwardFilter(), filter =>
        {
            var header = new NetfilterHeader(0, Resource: BinaryPrimitives.ReverseEndianness(Subsystem));
            NetlinkWriter batch = new NetlinkWriter { IsBatch = true }.Start(BatchBegin, 0, header);
            filter.AddTable(batch);
            filter.AddSet(batch, Guarded, id: 1, names: 1, guarded.Select(Key));
            filter.AddSet(batch, Tenants, id: 2, names: 1, tenants.Select(Key));
            filter.AddSet(
                batch,
                Allowed,
                id: 3,
                names: 2,
                allowed.Select(pair => (byte[])[.. Key(pair.From), .. Key(pair.To)])
            );
            filter.AddRule(batch, Guarded, Tenants);
            filter.AddRule(batch, Tenants, Guarded);
            batch.Start(BatchEnd, 0, header);

            filter._socket.SetSendBuffer(batch.Length + 4096);
            if (filter._socket.Exchange(batch) is var error and not Errno.None)
                throw new SystemCallException(error, "make an nftables table");
        });

    public void Dispose() => _socket.Dispose();

    private static int BigEndian(int value) => BinaryPrimitives.ReverseEndianness(value);

    private static byte[] Key(string device)
    {
        byte[] key = new byte[NameSize];
        Encoding.UTF8.GetBytes(device, key);
        return key;
    }

    private static void Expression(NetlinkWriter list, string name, Action<NetlinkWriter> fill)
    {
        const ushort Name = 1,
            Data = 2;
        list.Nest(ListItem, expression => expression.Add(Name, name).Nest(Data, fill));
    }

    private static void Load(NetlinkWriter list, int key, int register)
    {
        const ushort Register = 1,
            Key = 2;
        Expression(list, "meta", meta => meta.Add(Register, BigEndian(register)).Add(Key, BigEndian(key)));
    }

    private static void Match(NetlinkWriter list, string set, int register, bool inverted = false)
    {
        const ushort Set = 1,
            Register = 2,
            Flags = 5;
        Expression(list, "lookup", lookup =>
            lookup.Add(Set, set).Add(Register, BigEndian(register)).Add(Flags, BigEndian(inverted ? 1 : 0))
        );
    }

    private NetlinkWriter Start(NetlinkWriter writer, ushort message, int flags = NetlinkWriter.Create)
    {
        const byte Inet = 1;
        return writer
            .Start((ushort)((Subsystem << 8) | message), flags, new NetfilterHeader(Inet))
            .Add(TableName, _table);
    }

    private void AddTable(NetlinkWriter batch)
    {
        const ushort TableFlags = 2,
            ChainName = 3,
            ChainHook = 4,
            ChainType = 7,
            HookNumber = 1,
            HookPriority = 2;
        const int Owned = 2,
            ForwardHook = 2;
        Start(batch, NewTable).Add(TableFlags, BigEndian(Owned));
        Start(batch, NewChain)
            .Add(ChainName, Chain)
            .Add(ChainType, "filter")
            .Nest(ChainHook, hook => hook.Add(HookNumber, BigEndian(ForwardHook)).Add(HookPriority, 0));
        Start(batch, NewObject)
            .Add(OwnName, Counter)
            .Add(ObjectType, BigEndian(CounterType))
            .Nest(ObjectData, _ => { });
    }

    private void AddSet(NetlinkWriter batch, string name, int id, int names, IEnumerable<byte[]> keys)
    {
        const ushort KeyType = 4,
            KeyLength = 5,
            SetId = 10,
            UserData = 13,
            Elements = 3,
            ElementKey = 1,
            Value = 1;

        // These mean nothing to the kernel. They let nft(8) print the keys as devices' names.
        const int NameType = 41,
            TypeBits = 6;
        byte[] inHostOrder = [0, 4, .. BitConverter.GetBytes(1)];
        Start(batch, NewSet)
            .Add(OwnName, name)
            .Add(SetId, BigEndian(id))
            .Add(KeyType, BigEndian(names == 1 ? NameType : (NameType << TypeBits) | NameType))
            .Add(KeyLength, BigEndian(names * NameSize))
            .Add(UserData, inHostOrder);

        // An attribute's length has 16 bits.
        foreach (byte[][] some in keys.Chunk(512))
        {
            Start(batch, NewElements)
                .Add(OwnName, name)
                .Nest(Elements, list =>
                {
                    foreach (byte[] key in some)
                        list.Nest(ListItem, element => element.Nest(ElementKey, data => data.Add(Value, key)));
                });
        }
    }

    private void AddRule(NetlinkWriter batch, string sources, string targets)
    {
        const ushort Expressions = 4,
            CounterKind = 1,
            CounterName = 2,
            Register = 1,
            Immediate = 2,
            Verdict = 2,
            Code = 1;
        const int InputName = 6,
            OutputName = 7,
            VerdictRegister = 0,
            Drop = 0;
        Start(batch, NewRule)
            .Add(OwnName, Chain)
            .Nest(Expressions, list =>
            {
                Load(list, InputName, register: 1);
                Match(list, sources, register: 1);
                Load(list, OutputName, register: 1);
                Match(list, targets, register: 1);

                // A key of two names lies in two registers in a row.
                Load(list, InputName, register: 1);
                Load(list, OutputName, register: 2);
                Match(list, Allowed, register: 1, inverted: true);
                Expression(list, "objref", counter =>
                    counter.Add(CounterKind, BigEndian(CounterType)).Add(CounterName, Counter)
                );
                Expression(list, "immediate", result =>
                    result
                        .Add(Register, VerdictRegister)
                        .Nest(Immediate, data => data.Nest(Verdict, verdict => verdict.Add(Code, Drop)))
                );
            });
    }

    /// <summary>A <c>struct nfgenmsg</c>.</summary>
    private readonly record struct NetfilterHeader(byte Family, byte Version = 0, ushort Resource = 0)
    {
        public const int Size = 4;
    }
}
