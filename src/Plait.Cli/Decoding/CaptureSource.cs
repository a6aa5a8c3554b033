using Plait.Capture;
using Plait.Capture.Layers;
using Plait.Cli.Terminal;
using Plait.Linux;
using Plait.Model;

namespace Plait.Cli.Decoding;

/// <summary>Reads a capture for a command, and tells the user what stood in the way.</summary>
internal static class CaptureSource
{
    public const string StandardInput = "-";

    public delegate void Visitor(in CapturedPacket packet);

    /// <summary>
    /// Visits each packet until the output is closed. False for bad input, which a file that is only cut short is not.
    /// </summary>
    public static bool TryRead(string path, StandardOutput output, Visitor visit)
    {
        // Without this, gzip data that stops early looks like the end of the file.
        AppContext.SetSwitch("System.IO.Compression.UseStrictValidation", true);
        try
        {
            using Stream stream = Open(path);

            // Flushing before each read shows a live capture's packets as they come.
            using var reader = CaptureReader.Open(stream, output.Flush);
            HashSet<LinkHeader> unknown = [];
            while (!output.IsClosed && reader.TryRead(out CapturedPacket packet))
            {
                if (!Dissection.Knows(packet.Link) && unknown.Add(packet.Link))
                    Say(
                        $"warning: packet {packet.Number} has the link type {(int)packet.Link}, which Plait cannot look into"
                    );
                visit(packet);
            }

            return true;
        }
        catch (CaptureException e)
        {
            Say(e.IsCutShort ? $"warning: {e.Message}" : e.Message);
            return e.IsCutShort;
        }
        catch (Exception e) when (e is UnauthorizedAccessException or IOException and not SystemCallException)
        {
            Say(
                e switch
                {
                    FileNotFoundException or DirectoryNotFoundException => "there is no such file",
                    UnauthorizedAccessException => Directory.Exists(path) ? "this is a folder" : "permission denied",
                    _ => e.Message,
                }
            );
            return false;
        }

        void Say(string message)
        {
            output.Flush();
            Console.Error.WriteLine(
                UserText.Escape($"plait: {(path == StandardInput ? "standard input" : path)}: {message}")
            );
        }
    }

    private static Stream Open(string path) =>
        path switch
        {
            "" => throw new FileNotFoundException(),
            StandardInput => Console.IsInputRedirected
                ? Console.OpenStandardInput()
                : throw new CaptureException("it is a terminal; pipe a capture in, or name a file"),
            _ => new FileStream(
                path,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete,
                bufferSize: 0,
                FileOptions.SequentialScan
            ),
        };
}
