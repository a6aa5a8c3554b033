using System.CommandLine;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Cli.Commands;

internal static class KeygenCommand
{
    public static Command Create()
    {
        var file = new Argument<string>("FILE") { Description = "Where to write the key. It must not exist." };
        var command = new Command("keygen", "Write a new shared key for a DTLS tunnel, which only its owner can read.")
        {
            file,
        };
        command.SetAction(parsed =>
        {
            string path = parsed.GetRequiredValue(file);
            Write(path);
            Console.WriteLine(
                $"{UserText.Escape(path)}: a new key; copy it to the far end, and name it in both tunnels' psk-file"
            );
            return ExitCode.Success;
        });
        return command;
    }

    public static void Write(string path)
    {
        try
        {
            using var file = new StreamWriter(
                path,
                new FileStreamOptions
                {
                    Mode = FileMode.CreateNew,
                    Access = FileAccess.Write,
                    UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite,
                }
            );
            // From the kernel, since the runtime's generator ends the process on a host with no OpenSSL.
            using var random = new BinaryReader(File.OpenRead("/dev/urandom"));
            file.WriteLine(Convert.ToHexStringLower(random.ReadBytes(32)));
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new NodeException(
                Path.Exists(path)
                    ? $"{path} exists, and is left as it is; remove it, or choose another name"
                    : $"cannot write {UserText.Quote(path)}; check the folder and its permissions"
            );
        }
    }
}
