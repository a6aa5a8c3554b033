using System.CommandLine;
using System.Runtime.InteropServices;
using Plait.Capture.Audit;
using Plait.Cli.Decoding;
using Plait.Cli.Terminal;
using Plait.Model;

namespace Plait.Cli.Commands;

internal static class AuditCommand
{
    public static Command Create()
    {
        var capture = new CaptureOptions();
        var json = new Option<bool>("--json") { Description = "Print one JSON object." };
        var zero = new Option<bool>("--allow-zero-checksum")
        {
            Description = "Take it that both ends of each IPv6 tunnel are set up for zero checksums.",
        };
        var command = new Command(
            "audit",
            "Report what the tunnels in a capture do against the RFCs. Exits with 1 if there are findings."
        )
        {
            json,
            zero,
        };
        capture.AddTo(command);
        command.SetAction(parsed =>
        {
            string path = capture.Path(parsed);
            using PosixSignalRegistration? interrupt =
                path == CaptureSource.StandardInput ? OutliveFirstInterrupt() : null;
            var output = new StandardOutput();
            var auditor = new Auditor(capture.Hints(parsed), parsed.GetValue(zero), new AuditLimits());
            bool isRead = CaptureSource.TryRead(path, output, auditor.Add);

            // What came before the damage is still worth a report.
            AuditReport report = auditor.Finish();
            if (!isRead && report.Packets == 0)
                return ExitCode.BadInput;

            if (parsed.GetValue(json))
                AuditJson.Write(output, report);
            else
                AuditText.Write(output, report);
            output.Flush();
            return !isRead ? ExitCode.BadInput
                : report.Findings.Count > 0 ? ExitCode.Failure
                : ExitCode.Success;
        });
        return command;
    }

    /// <summary>
    /// Ctrl-C reaches the whole pipeline. It ends the program that captures, and the report is due after that.
    /// </summary>
    private static PosixSignalRegistration OutliveFirstInterrupt()
    {
        int interrupts = 0;
        return PosixSignalRegistration.Create(PosixSignal.SIGINT, signal =>
            signal.Cancel = Interlocked.Increment(ref interrupts) == 1
        );
    }
}
