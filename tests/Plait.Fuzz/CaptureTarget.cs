using Plait.Capture;
using Plait.Capture.Audit;
using Plait.Capture.Layers;
using Plait.Cli.Decoding;
using Plait.Cli.Terminal;

namespace Plait.Fuzz;

/// <summary>A file, as <c>decode</c> and <c>audit</c> read and print it.</summary>
internal sealed class CaptureTarget : ITarget
{
    private readonly StandardOutput _output = new();
    private readonly Hints _hints = new();

    public CaptureTarget()
    {
        foreach (LabelUse use in Enum.GetValues<LabelUse>())
            _hints.Set(16 + (uint)use, use);
    }

    public IEnumerable<byte[]> Seeds =>
        [
            .. Tunnelled.Samples.Select(packet => CaptureFiles.Little.Pcap(CaptureFiles.Raw, [packet])),
            .. ((int[])[CaptureFiles.Ethernet, CaptureFiles.Ppp, CaptureFiles.Cooked, CaptureFiles.Cooked2]).Select(
                link => CaptureFiles.Little.Pcap(link, [Frame(0x0800, Tunnelled.DetNet(1), vlan: 5)])
            ),
            .. new CaptureFiles[] { new(), new(BigEndian: true) }.Select(file =>
                (byte[])
                    [
                        .. file.Section(),
                        .. file.Interface(
                            CaptureFiles.Raw,
                            [.. file.Option(9, [9]), .. file.Option(2, "wire"), .. file.Option(14, file.U64(5))]
                        ),
                        .. Enumerable
                            .Range(1, 3)
                            .SelectMany(number =>
                                file.Packet(
                                    Tunnelled.DetNet(number),
                                    ticks: number,
                                    options: [.. file.Option(1, "why"), .. file.Option(2, file.U32(1))]
                                )
                            ),
                    ]
            ),
            .. Mirrored
                .All(Mirrored.Switch, Tunnelled.DetNet(1))
                .Select(mirrored => CaptureFiles.Little.Pcap(CaptureFiles.Raw, [mirrored.Bytes, mirrored.Bytes])),
            CaptureFiles.Little.Pcap(
                CaptureFiles.Raw,
                [Tunnelled.Mpls([.. Label(500), .. Frame(38, [.. Hex("424203"), .. new byte[35]], to: "0180c2000000")])]
            ),
            CaptureFiles.Gzip(CaptureFiles.Little.Pcap(CaptureFiles.Raw, Tunnelled.Samples[..1])),
        ];

    public void Run(byte[] input)
    {
        (var auditor, var room) = (new Auditor(_hints, false, new AuditLimits()), new Layer[Dissection.MaxLayers]);
        PacketPrinter[] printers = [new JsonPrinter(_output), new TextPrinter(_output)];
        try
        {
            using var reader = CaptureReader.Open(new MemoryStream(input), () => { });
            while (reader.TryRead(out CapturedPacket packet))
            {
                auditor.Add(packet);
                foreach (PacketPrinter printer in printers)
                    printer.Print(packet, new Dissection(packet, _hints, room));
            }
        }
        catch (CaptureException)
        {
            // A refusal is the right answer to a damaged file.
        }

        AuditReport report = auditor.Finish();
        AuditJson.Write(_output, report);
        AuditText.Write(_output, report);
    }
}
