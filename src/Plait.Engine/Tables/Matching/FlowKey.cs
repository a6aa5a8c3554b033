using System.Runtime.CompilerServices;
using Plait.Model.Settings;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Engine.Tables.Matching;

/// <summary>A packet's value for each <see cref="Field"/> (RFC 8939 section 5.1).</summary>
[InlineArray((int)Field.Count)]
internal struct FlowKey
{
    /// <summary>
    /// For a field that the packet lacks. No rule reaches this high, but for addresses, which come with a test of the
    /// version.
    /// </summary>
    public const uint Absent = uint.MaxValue;

    private uint _first;

    public static FlowKey Empty
    {
        get
        {
            Unsafe.SkipInit(out FlowKey key);
            ((Span<uint>)key).Fill(Absent);
            return key;
        }
    }

    public void Set(Field field, uint value) => this[(int)field] = value;

    public void Add(in EthernetFrame frame)
    {
        foreach (Field mac in (ReadOnlySpan<Field>)[Field.DestinationMac, Field.SourceMac])
        {
            ReadOnlySpan<byte> bytes = frame.Bytes[(mac == Field.SourceMac ? MacAddress.Size : 0)..];
            Set(mac, ReadUInt16BigEndian(bytes));
            Set(mac + 1, ReadUInt32BigEndian(bytes[2..]));
        }

        Set(Field.EtherType, frame.Type);
        if (frame.HeaderLength == EthernetFrame.HeaderSize)
            return;
        uint tag = ReadUInt16BigEndian(frame.Bytes[EthernetFrame.HeaderSize..]);
        Set(Field.Vlan, tag & 0xfff);
        Set(Field.Pcp, tag >> 13);
    }

    public void Add(in IpPacket packet)
    {
        ReadOnlySpan<byte> addresses = packet.Addresses,
            transport = packet.IsFirstFragment ? packet.Transport : [];
        for (int word = 0, words = addresses.Length / 8; word < words; word++)
        {
            this[(int)Field.Source + word] = ReadUInt32BigEndian(addresses[(word * 4)..]);
            this[(int)Field.Destination + word] = ReadUInt32BigEndian(addresses[((words + word) * 4)..]);
        }

        Set(Field.IpVersion, packet.IsV6 ? 6u : 4);
        Set(Field.Dscp, (uint)packet.TrafficClass.Dscp);
        Set(Field.Protocol, packet.Protocol);
        if (packet.IsV6)
            Set(Field.FlowLabel, ReadUInt32BigEndian(packet.Bytes) & 0xfffff);
        if (IpProtocol.HasPorts(packet.Protocol) && transport.Length >= 4)
        {
            Set(Field.SourcePort, ReadUInt16BigEndian(transport));
            Set(Field.DestinationPort, ReadUInt16BigEndian(transport[2..]));
        }
        else if (packet.Protocol is IpProtocol.Esp or IpProtocol.Ah && transport.Length >= 8)
        {
            Set(Field.Spi, ReadUInt32BigEndian(transport[(packet.Protocol == IpProtocol.Ah ? 4 : 0)..]));
        }
    }
}
