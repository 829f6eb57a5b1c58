"""The sources that several shipped models credit in their descriptions."""

LIBRISPEECH = {"name": "LibriSpeech", "by": "Panayotov, Chen, Povey and Khudanpur", "licence": "CC BY 4.0"}
SPEECH_COMMANDS = {"name": "Speech Commands", "by": "Pete Warden", "licence": "CC BY 4.0"}
NOISE = {
    "name": "noise",
    "by": "Speech Commands, Freesound and SoundBible",
    "licence": "CC BY, CC0, public domain",
}
AN4 = {"name": "AN4", "by": "Carnegie Mellon University", "licence": "BSD-style"}
CMUDICT = {"name": "CMUdict", "by": "Carnegie Mellon University", "licence": "BSD-2-Clause"}
COMMON_VOICE = {"name": "Common Voice", "by": "Mozilla and its volunteers", "licence": "CC0"}
SPEECHOCEAN = {"name": "speechocean762", "by": "Zhang et al.", "licence": "free for commercial and other use"}
ARCTIC = {"name": "CMU Arctic; Cathy", "by": "Kominek and Black; Rhasspy", "licence": "BSD-style; CC0"}
PIPER = {
    "name": "speech synthesised by Piper",
    "by": "voices ljspeech, john and cori",
    "licence": "public domain",
}
KOKORO = {"name": "speech synthesised by Kokoro-82M", "by": "hexgrad", "licence": "Apache-2.0"}
MINDS = {
    "name": "MInDS-14, model-labelled by parakeet-ctc-0.6b",
    "by": "PolyAI (Gerz et al.); NVIDIA",
    "licence": "CC BY 4.0",
}
SOUNDS = {"name": "coughs; ESC-10", "by": "covid19-cough; Karol Piczak", "licence": "CC0; CC BY 3.0"}
LAPSBM = {"name": "LapsBM", "by": "Grupo FalaBrasil, UFPA", "licence": "MIT"}
HTS_BR = {"name": "hts-br, model-labelled", "by": "Grupo FalaBrasil, UFPA", "licence": "BSD-2-Clause"}
