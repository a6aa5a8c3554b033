using System.CommandLine;
using Plait.Capture;
using Plait.Capture.Layers;
using Plait.Cli.Decoding;
using Plait.Cli.Terminal;
using Plait.Model;

namespace Plait.Cli.Commands;

internal static class DecodeCommand
{
    public static Command Create()
    {
        var capture = new CaptureOptions();
        var json = new Option<bool>("--json") { Description = "Print one JSON object a line, one line a packet." };
        var command = new Command("decode", "Print the layers of each packet in a capture.") { json };
        capture.AddTo(command);
        command.SetAction(parsed =>
        {
            var output = new StandardOutput();
            PacketPrinter printer = parsed.GetValue(json) ? new JsonPrinter(output) : new TextPrinter(output);
            Hints hints = capture.Hints(parsed);
            var room = new Layer[Dissection.MaxLayers];
            bool isRead = CaptureSource.TryRead(capture.Path(parsed), output, (in CapturedPacket packet) =>
                printer.Print(packet, new Dissection(packet, hints, room))
            );
            output.Flush();
            return isRead ? ExitCode.Success : ExitCode.BadInput;
        });
        return command;
    }
}
